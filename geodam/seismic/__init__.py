"""Shaking, repair rates, seismic zones and the damage to each pipe."""
