"""Simulated earthquakes and records, always labelled as such."""
