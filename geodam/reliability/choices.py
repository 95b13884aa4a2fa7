"""Options, apart from the code so that the catalogue loads at once."""

FLOOD_DISTRIBUTIONS = (
    "best",
    "normal",
    "log-normal",
    "exponential",
    "gamma",
    "gumbel",
    "two-gumbel",
    "gev",
    "log-pearson-3",
)
PEAK_UNITS = ("m3/s", "cfs")
ROUGHNESS_RULES = ("perimeter", "horton")
RETURN_PERIODS = "2 5 10 20 50 100 200 500 1000 10000"
CONFIDENCE, RESAMPLES = 0.95, 500
NO_COST = 0.0
