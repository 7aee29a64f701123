"""Results and their provenance in NetCDF files."""
