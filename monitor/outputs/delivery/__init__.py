"""The outbox and its transports."""
