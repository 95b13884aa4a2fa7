"""The risk of the works themselves: floods, diversion, overtopping and fuzzy event trees."""
