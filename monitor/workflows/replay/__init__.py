"""Past records and catalogs through the pipeline."""
