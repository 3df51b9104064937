"""One list of heard aftershocks for each sequence, merged across stations and matched to the catalog."""
