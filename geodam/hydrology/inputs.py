"""Inputs that the steps of several water topics share."""

from geodam.declaration import Input

DEEP_M = 0.61
"""Two feet, past which LifeSim's households no longer leave."""
RISE_M = 1.5
"""Jonkman's rate of rise is the mean over this much."""

# fmt: off
SEED = Input("seed", "integer", "Seed", "One seed gives one result.", default=0, advanced=True, within=(0, None))
WET_DEPTH = Input("wet_depth", "number", "Flooded from (m)",
      "A cell counts as flooded above this depth. The arrival time is when the water has risen by this much.",
                  default=0.01, advanced=True, within=(0.0001, 2))
# fmt: on
