"""Reading `stations.toml`."""
