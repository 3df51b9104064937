"""What every stage shares: errors, times, distances, files and health."""
