"""The samples behind each reading, kept as miniSEED so that a replay or a restart reproduces it."""
