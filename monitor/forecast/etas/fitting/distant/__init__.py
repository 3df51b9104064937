"""Sums over distant pairs of earthquakes in near-linear time, each with a proven bound on its error."""
