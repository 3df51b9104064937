"""The default forecast: ETAS calibrated on the first shocks of worldwide catalogs."""
