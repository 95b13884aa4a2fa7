"""Speed and memory, against peers in the same run. Usage: benchmarks [CASE...]"""

import os
import platform
import sys
import tempfile
from pathlib import Path

import breach
import earthquake_study
import life_risk
import pipe_damage
import population_at_risk
import retrofit_plan
import route_flood
import set_up
import supply_risk

CASES = {
    "supply-risk": supply_risk.run,
    "earthquake-study": earthquake_study.run,
    "retrofit-plan": retrofit_plan.run,
    "pipe-damage": pipe_damage.run,
    "population-at-risk": population_at_risk.run,
    "life-risk": life_risk.run,
    "breach": breach.run,
    "route-flood": route_flood.run,
    "set-up": set_up.run,
}

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or CASES:
        print(f"\n{name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            CASES[name](Path(scratch))
