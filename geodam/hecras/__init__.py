"""Rasters of the flood in a HEC-RAS 2D result."""
