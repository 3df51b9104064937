"""The drill server, which plays records over SeedLink."""
