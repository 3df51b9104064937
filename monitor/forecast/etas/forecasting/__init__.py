"""The forecast of one sequence: a larger shock, counts and a map."""
