"""Stations that mislead: how each is checked against the others and against the catalog."""
