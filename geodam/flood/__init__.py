"""Two-dimensional routing of water and mud over a DEM."""
