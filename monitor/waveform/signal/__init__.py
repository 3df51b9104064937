"""From counts to the envelope μ."""
