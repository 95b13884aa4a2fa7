"""Every regression for 100,000 dams, against one call for each dam."""

import numpy as np
from measure import measure, show

from geodam import breach
from geodam.breaching.choices import DAM_TYPES, ERODIBILITIES, FAILURE_MODES

DAMS, ONE_BY_ONE = 100_000, 200
RANDOM = np.random.default_rng(0)
HEIGHTS = RANDOM.uniform(5, 90, DAMS)
INVENTORY = {
    "dam_height": HEIGHTS,
    "water_height": HEIGHTS * RANDOM.uniform(0.7, 1.05, DAMS),
    "volume": (HEIGHTS * RANDOM.uniform(4, 12, DAMS)) ** 3,
    "embankment_width": HEIGHTS * 2.7,
    "dam_type": RANDOM.choice(DAM_TYPES, DAMS),
    "failure_mode": RANDOM.choice(FAILURE_MODES, DAMS),
    "erodibility": RANDOM.choice(ERODIBILITIES, DAMS),
}


def together():
    return len(breach(**INVENTORY).estimates)


def one_by_one():
    for dam in range(ONE_BY_ONE):
        breach(**{name: values[dam] for name, values in INVENTORY.items()})


def run(scratch):
    arrays, loop = measure(together, repeats=3), measure(one_by_one)
    show(
        f"{DAMS:,} dams, {arrays.result:,} rows",
        f"{arrays.seconds:.2f} s, {arrays.peak_mb:.0f} MB",
        "1 s",
    )
    ratio = loop.seconds / ONE_BY_ONE * DAMS / arrays.seconds
    show("Against one call for each dam", f"{ratio:,.0f} times as fast")
