"""The forecasts that were really issued, judged against what followed."""
