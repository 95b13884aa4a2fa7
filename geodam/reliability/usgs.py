"""What the US Geological Survey's peak and daily files say in codes."""

import re

import numpy as np
import pandas as pd

from geodam.errors import listed, warn
from geodam.io import fields

WATER_YEAR_START = 10
# Parameter 00060 is discharge in cfs. Statistic 00001 is the day's largest, and 00003 its mean.
_DISCHARGE = re.compile(r"(?:\w*_)?00060(?:_0000[13])?")


def discharge_field(frame: pd.DataFrame) -> str | None:
    found = sorted((c for c in frame.columns if is_series(c)), key=lambda c: c.endswith("3"))
    if len(found) > 1:
        warn(
            "{source}: '{found}' is used, and not {names}.",
            source=fields.source_of(frame),
            found=found[0],
            names=listed(found[1:]),
        )
    return found[0] if found else None


def is_flow(field: str) -> bool:
    return field.lower() == "peak_va" or is_series(field)


def is_series(field: object) -> bool:
    return bool(_DISCHARGE.fullmatch(str(field)))


def screened(
    frame: pd.DataFrame, years: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which peaks are no part of the gauged sample, and which of those were natural floods."""
    source, field = fields.source_of(frame), fields.find_field(frame, ["peak_cd"])
    cells = fields.labels(frame, field) if field else [None] * len(frame)

    def coded(codes: str) -> np.ndarray:
        return known & np.array([not set(codes).isdisjoint(cell or "") for cell in cells])

    if (rows := coded("7O")).any():
        warn(
            "{source}: historic peaks, from outside the gauged years, are left out of the fits: {names}.",
            source=source,
            names=listed(years[rows]),
        )
    if (rows := coded("3")).any():
        warn(
            "{source}: peaks from a dam's failure are left out: {names}.",
            source=source,
            names=listed(years[rows]),
        )
    known = known & ~(apart := coded("7O3"))
    if (rows := coded("56C")).any():
        warn(
            "{source}: regulation, diversion or land use affects {rows} of {known} peaks: {names}. They "
            "are fitted as they are; keep only the years that stand for the river that you design for.",
            source=source,
            rows=rows.sum(),
            known=known.sum(),
            names=listed(years[rows]),
        )
    if (rows := coded("18")).any():
        warn(
            "{source}: the true peak was above the value given in {names}.",
            source=source,
            names=listed(years[rows]),
        )
    if (rows := coded("4")).any():
        warn(
            "{source}: the true peak was under the value given in {names}. Set --low-threshold above those values.",
            source=source,
            names=listed(years[rows]),
        )
    return apart, apart & np.array(["3" not in (cell or "") for cell in cells])
