"""EPANET models to and from GIS layers."""
