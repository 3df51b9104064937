"""Fitting a model to a catalog, and scoring it."""
