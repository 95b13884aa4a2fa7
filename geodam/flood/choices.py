"""Options, apart from the code so that the catalogue loads at once."""

USUAL_MANNING, ROUGHEST = 0.05, 1.0
