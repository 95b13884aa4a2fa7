"""Leak or break: by the thesis's DPS/D, or by the Hazus shares."""

from typing import Any

import numpy as np
import pandas as pd

from geodam.errors import counted, listed, warn
from geodam.seismic import ranking
from geodam.seismic.repair_rates import BREAK_SHARE_OF_PGD, BREAK_SHARE_OF_PGV
from geodam.seismic.zones import BREAK_RATIO
from geodam.translation import Text


def modes_by_dps(columns: dict[str, Any], diameter_m: np.ndarray) -> dict[str, Any]:
    for unknown, reason in (
        (pd.isna(columns["zone"]), Text("in no zone")),
        (np.isnan(diameter_m), Text("with no diameter")),
    ):
        if unknown.any():
            warn(
                "{pipes} {reason}: {names}. Leak or break is left empty for them.",
                pipes=counted(int(unknown.sum()), "pipe"),
                reason=reason,
                names=listed(columns["pipe_id"][unknown]),
            )
    breaks, known = columns["dps_d"] > BREAK_RATIO, ~np.isnan(columns["dps_d"])
    share = np.where(known, breaks, np.nan)
    return {"mode": _modes(breaks, known), **_counts(columns["repairs"], share)}


def modes_by_hazus(
    repairs: np.ndarray, shaking: np.ndarray, deformation: np.ndarray
) -> dict[str, Any]:
    rate = shaking + deformation
    from_deformation = deformation / np.where(rate == 0, 1, rate)
    share = BREAK_SHARE_OF_PGV + (BREAK_SHARE_OF_PGD - BREAK_SHARE_OF_PGV) * from_deformation
    breaks = ranking.spread_breaks(repairs, ranking.chance_of_any_break(repairs, share))
    return {"p_break": share, "mode": _modes(breaks, ~np.isnan(repairs)), **_counts(repairs, share)}


def _modes(breaks: np.ndarray, known: np.ndarray) -> np.ndarray:
    modes = np.where(breaks, "break", "leak").astype(object)
    modes[~known] = None
    return modes


def _counts(repairs: np.ndarray, break_share: np.ndarray) -> dict[str, np.ndarray]:
    return {"exp_breaks": repairs * break_share, "exp_leaks": repairs * (1 - break_share)}
