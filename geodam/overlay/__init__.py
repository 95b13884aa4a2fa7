"""Lines and polygons laid over rasters and zones, in true ground measures."""
