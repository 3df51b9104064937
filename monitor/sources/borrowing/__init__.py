"""Open stations, borrowed for a listed shock and let go when its episode no longer needs them."""
