"""Run geodam on real public data, against independent tools. Usage: validation DATA [CASE...]"""

import sys
import tempfile
import warnings
from pathlib import Path

import battle
import breaches
import dam_break
import earthquake
import earthquake_study
import hecras
import life_risk
import malpasset
import obstacle
import public_models
import real_terrain
import supply
import works
from checks import Checks

from geodam import GeodamWarning

if __name__ == "__main__":
    warnings.simplefilter("ignore", GeodamWarning)
    warnings.filterwarnings("ignore", module="wntr")
    checks = Checks()
    for case in (
        *earthquake.CASES,
        *supply.CASES,
        *battle.CASES,
        *earthquake_study.CASES,
        *public_models.CASES,
        *breaches.CASES,
        *dam_break.CASES,
        *life_risk.CASES,
        *hecras.CASES,
        *malpasset.CASES,
        *obstacle.CASES,
        *real_terrain.CASES,
        *works.CASES,
    ):
        if sys.argv[2:] and case.__name__ not in sys.argv[2:]:
            continue
        print(f"\n{case.__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            case(Path(sys.argv[1]).resolve(), Path(scratch), checks)
    print(f"\n{checks.passed} passed, {checks.failed} failed")
    sys.exit(bool(checks.failed))
