"""Two published cases, with made-up peaks, storage and flood shape where the paper has none."""

from pathlib import Path

import numpy as np

# Marengo et al. (2013), tables 2 and 7: period, tunnel size, cofferdam height, and the costs of
# tunnels, cofferdam and rebuilding in millions of dollars.
LA_YESCA = (
    (20, 12.5, 47.5, 14.68, 2.60, 7.95),
    (20, 13.0, 44.0, 15.95, 2.30, 7.04),
    (50, 12.5, 59.0, 14.68, 3.85, 11.65),
    (50, 13.0, 55.0, 15.95, 3.42, 11.30),
    (50, 13.5, 52.0, 17.23, 3.05, 11.25),
    (50, 14.0, 48.5, 18.49, 2.69, 9.05),
    (100, 13.5, 60.0, 17.23, 3.96, 11.80),
    (100, 14.0, 56.0, 18.49, 3.53, 11.40),
)
OVERBREAK_M = 0.28
EQUATION_12 = (
    "(0.0000532*b^-2.73535 + 1.7073*n^2*b^-4.06875)*Q^2"
    " + (-0.002667*b^-3.562 + 0.01986*b^-1.780151 + 605*n^2*b^-3.113484)*Q"
    " + 2.16398*b - 0.4731*b^0.08151516 + 1.7613873*b^-0.82497 + 52722.67338*n^2*b^-2.158303"
)
# Arumí, cuadro 3 and its six combinations.
MODES = (
    "VRP,open,very high", "VRP,broken,high", "VFi,open,high", "VFi,broken,high",
    "VFd,open,high", "VFd,broken,low", "BQ,keeps running,very high", "TQ,spills,high",
)  # fmt: skip
PATHS = ("VRP VFd BQ TQ", "VRP VFd BQ", "VRP VFd TQ", "VRP VFd", "VRP TQ", "VFi")
SYSTEM = (
    "VRP,,no",
    "VFi,VRP holds,yes",
    "VFd,VRP fails,yes",
    "BQ,VFd fails,no",
    "TQ,VRP fails,yes",
)
# Marengo's table 4, for the five of its heights that table 2 has: hm³ by height.
VOLUMES = {47.5: 0.58, 44.0: 0.51, 59.0: 0.85, 48.5: 0.66, 56.0: 0.83}


def write(folder: Path) -> None:
    random = np.random.default_rng(1973)
    cyclone = random.random(51) < 0.2
    peaks = np.where(cyclone, random.gumbel(3200, 1450, 51), random.gumbel(950, 380, 51))
    hours = np.arange(0, 121, 4)
    flows = 300 + 6181 * ((hours / 32) * np.exp(1 - hours / 32)) ** 5
    tables = {
        "quantiles.csv": ["return_period,discharge", "10,3686", "20,4958", "50,6481", "100,7578"],
        "variables.csv": [
            "name,distribution,mean,sd",
            "n,normal,0.0216,0.00015",
            "b,normal,7.28,0.40",
        ],
        "level_formula.txt": [EQUATION_12],
        "alternatives.csv": [
            "name,return_period,b,crest,tunnel_cost,cofferdam_cost,rebuild_cost",
            *(
                f"{size:g} m / {crest:g} "
                f"m,{period},{size / 2 + OVERBREAK_M:g},{crest},{tunnel},{cost},{rebuild}"
                for period, size, crest, tunnel, cost, rebuild in LA_YESCA
            ),
        ],
        "cofferdams.csv": [
            "name,return_period,volume (million m3),cofferdam_cost (million USD),"
            "tunnel_cost (million USD)",
            *(
                f"{size:g} m / {crest:g} m,{period},{VOLUMES[crest]},{cost},{tunnel}"
                for period, size, crest, tunnel, cost, _ in LA_YESCA
                if crest in VOLUMES
            ),
        ],
        "tunnels.csv": [
            "shape,width,length,outlet,n_floor,n_walls,losses",
            *(f"portal,14.56,{length},386.5,0.012,0.025,0.35" for length in (703, 755)),
        ],
        "peaks.csv": ["year,peak", *(f"{1953 + n},{peak:.0f}" for n, peak in enumerate(peaks))],
        "hydrograph.csv": [
            "time_h,flow_m3s",
            *(f"{h},{q:.0f}" for h, q in zip(hours, flows, strict=True)),
        ],
        "storage.csv": [
            "stage,volume_hm3",
            *(f"{386.5 + d},{110 * (d / 48.5) ** 2.7:.2f}" for d in range(0, 81, 5)),
        ],
        "modes.csv": ["component,mode,grade", *MODES],
        "system.csv": ["component,when,accident", *SYSTEM],
        "paths.csv": [
            "path,component",
            *(f"{n},{name}" for n, path in enumerate(PATHS, 1) for name in path.split()),
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in tables.items():
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
