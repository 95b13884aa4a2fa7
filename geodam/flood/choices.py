"""Options, apart from the code so that the catalogue loads at once."""

USUAL_MANNING, ROUGHEST = 0.05, 1.0
HARMLESS_DEPTH_M = 0.3
"""Up to this, water is safe for people on foot, as in AIDR's class H1."""
LONGEST_S = 7 * 86_400
INLET, DAM, TOE = SOURCE_KINDS = ("inlet", "dam", "toe")
ZONE_RULES = ("greater", "lesser")
SPENT, LEFT, AT_SEA, STALLED, TIMED_OUT = ENDINGS = (
    "was spent",
    "left the terrain",
    "reached the sea",
    "stalled in pits",
    "still spreading",
)
CUT_SHORT = (STALLED, TIMED_OUT)
ZONES = ("self-rescue", "secondary")
