"""What an episode amounts to: its stations, size, probabilities and level."""
