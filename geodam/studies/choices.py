"""Options, apart from the code so that the catalogue loads at once."""

WATER, TAILINGS = CONTENTS = ("water", "tailings")
SUDDEN_H = 0.1
"""How long a concrete dam or liquefied tailings take to fail, unless the user says."""
