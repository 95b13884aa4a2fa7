"""Flood severity, the people in its way and the lives lost."""
