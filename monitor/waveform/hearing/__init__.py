"""Aftershocks heard in the envelope: its recent history, the picks in it, and their magnitudes."""
