"""The options of the supply steps, apart from their code so that listing them imports nothing."""

SOLVERS = ("epanet", "wntr")
BREAKS = ("shut-off", "spill")
RISK_STORAGE = ("initial", "spent")
PLAN_STORAGE = ("counted", "fixed")
REQUIRED_PRESSURE_M = 10.0  # the thesis's figure for a secondary network
LEAST_SERVICE = 0.5
FARTHEST_CUSTOMER_M = 500.0
