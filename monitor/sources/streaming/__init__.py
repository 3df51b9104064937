"""Live sources as one stream of packets: threads, the queue and backfill."""
