"""How much data a score needs."""

MIN_FORESHOCKS = 5
"""With fewer foreshocks than this a table shows no skill, whatever its ratio."""
