"""Foreshock statistics in catalogs."""
