"""`monitor run`: the pipeline on live sources, with all that keeps it running for years."""
