"""The top-level functions for notebooks and scripts."""
