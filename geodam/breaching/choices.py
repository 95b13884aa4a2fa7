"""Options, apart from the code so that the catalogue loads at once."""

DAM_TYPES = ("core", "concrete-face", "homogeneous")
FAILURE_MODES = ("overtopping", "piping")
ERODIBILITIES = ("high", "medium", "low")
UNKNOWN = "unknown"
PARAMETER_SOURCES = ("recommended", "froehlich-2008")
