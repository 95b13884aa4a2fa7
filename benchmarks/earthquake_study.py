"""A run with drawn shaking on ky4, against one of supply-risk with as many failures on average."""

import math
import time

from measure import measure, show
from supply_risk import FAILURES_A_PIPE, ky4

CRS = "EPSG:3089"  # Kentucky, in feet
SIGMA, RUNS = 0.6, 2000


def seconds_a_run(drawn, facilities, runs):
    """The difference of a long job and a short one, which leaves out the start."""
    import geodam

    network = geodam.read_network(ky4())
    given = {"crs": CRS, "model": "ala-linear", "material": "cast iron"}
    at_one_cms = geodam.pipe_damage(network, 10, **given)["repairs"].sum() / 10
    pgv_cms = FAILURES_A_PIPE * network.num_pipes / at_one_cms
    damage = geodam.pipe_damage(network, pgv_cms, **given)
    shaking = {"pgv_sigma": SIGMA} | ({"pga": 0.2} if facilities else {})

    def seconds(runs):
        started, common = time.process_time(), {"runs": runs, "workers": 1, "required_pressure": 20}
        if drawn:
            median_cms = pgv_cms / math.exp(SIGMA**2 / 2)
            geodam.earthquake_study(
                network, median_cms, recovery_runs=0, **given | shaking | common
            )
        else:
            geodam.supply_risk(network, damage, **common)
        return time.process_time() - started

    seconds(200)
    return (seconds(200 + runs) - seconds(200)) / runs


def recovery(runs):
    import geodam

    network, found = geodam.read_network(ky4()), []
    given = {
        "crs": CRS,
        "model": "ala-linear",
        "material": "cast iron",
        "pgv_sigma": SIGMA,
        "workers": 1,
    }
    for followed in (1, 1, runs + 1):
        started = time.process_time()
        geodam.earthquake_study(network, 30, runs=runs + 1, recovery_runs=followed, **given)
        found.append(time.process_time() - started)
    return (found[2] - found[1]) / runs


def run(scratch):
    plain = measure(seconds_a_run, False, False, RUNS).result
    show("a run of supply-risk", f"{1000 * plain:.2f} ms")
    short, long = (measure(seconds_a_run, True, False, runs) for runs in (RUNS, 10 * RUNS))
    show(
        f"with drawn shaking: {1000 * short.result:.2f} ms", f"{short.result / plain:.2f}×", "1.5×"
    )
    both = measure(seconds_a_run, True, True, RUNS).result
    show(f"with drawn PGA, tanks and pumps too: {1000 * both:.2f} ms", f"{both / plain:.2f}×")
    followed = measure(recovery, 200).result
    show(f"following a run to recovery: {1000 * followed:.0f} ms", f"{followed / plain:.0f}×")
    show(
        f"peak memory at {RUNS:,} and {10 * RUNS:,} runs",
        f"{short.peak_mb:.0f} and {long.peak_mb:.0f} MB",
        "flat",
    )
