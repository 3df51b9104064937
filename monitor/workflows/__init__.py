"""Whole jobs, for the commands and for notebooks."""
