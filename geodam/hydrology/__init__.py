"""Hydrographs and reservoirs, which breaches, diversions and flood routing share."""
