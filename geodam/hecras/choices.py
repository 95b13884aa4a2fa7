"""Options, apart from the code so that the catalogue loads at once."""

AUTO = "auto"
TERRAIN_UNITS = (AUTO, "m", "ft")
