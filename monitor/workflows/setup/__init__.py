"""Writing a first configuration, and checking one against the world."""
