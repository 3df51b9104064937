"""The live catalog feed."""
