"""Formats with a layout of their own, one module each."""
