"""FDSN web services for waveforms and responses."""
