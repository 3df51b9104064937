"""The dashboard and the replay's report."""
