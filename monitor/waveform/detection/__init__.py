"""Earthquakes in the envelope: shocks, Q and β."""
