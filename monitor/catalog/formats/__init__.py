"""The file formats of catalogs."""
