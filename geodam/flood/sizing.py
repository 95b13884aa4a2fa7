"""Choose the cells by the flood's own width, and tell how much the answer still hangs on them."""

import numpy as np
import pandas as pd

from geodam.errors import collected_warnings, listed, warn
from geodam.flood.measures import widths
from geodam.flood.sections import peaks_of
from geodam.flood.terrain import Domain
from geodam.flood.tile import INNER
from geodam.flood.valley import Routed, Valley
from geodam.progress import Progress, stage
from geodam.translation import Text

CELLS_ACROSS = 10, 30
"""In the narrowest quarter of the flood: fewer and the DEM is refined, more and it is coarsened."""
MOST_WORK = 6_000_000
"""Steps of a tile, in one run. Two cores take about a minute."""
_FINEST_SPLIT, _MOST_RATIO, _LEAST_RATIO = 12, 3, 1.2
_SECOND_SIZE, _TOLERANCE = 2 / 3, 0.1


def on_chosen_cells(valley: Valley, progress: Progress) -> Routed:
    """Each run, from a coarse one, measures the flood for the next. Together they add little to the last."""
    base, peak = valley.domain, valley.flow.flows.max() if valley.flow else 0
    domain, done = base.with_cells(max(1.5 * np.sqrt(peak), base.dem_size / 2), aligned=True), 0.0
    while True:
        with collected_warnings() as said:
            routed = valley.routed(domain, stage(progress, done, done := done + (1 - done) / 2))
        if (finer := _finer(routed)) is None:
            for text in said:
                warn(text)
            return routed
        domain = finer


def _finer(routed: Routed) -> Domain | None:
    now, across = routed.domain, widths(routed)[1]
    if not len(across):
        return None
    narrow = np.quantile(across, 0.25)
    wanted = np.clip(now.dem_size, narrow / CELLS_ACROSS[1], narrow / CELLS_ACROSS[0])
    size = max(wanted, now.size / _MOST_RATIO, now.dem_size / _FINEST_SPLIT)
    if (
        now.size / _MOST_RATIO**1.5 < wanted < size
    ):  # two short moves would cost more than one long one
        size = max(wanted, now.dem_size / _FINEST_SPLIT)
    while (domain := now.with_cells(size, aligned=True)).size < now.size / _LEAST_RATIO:
        if _work_on(domain, routed) <= MOST_WORK:
            return domain
        size *= 1.05
    return None


def _work_on(domain: Domain, routed: Routed) -> float:
    centres = routed.domain.centres(*routed.wet_cells)
    now, then = (
        len(np.unique(np.dot(np.stack(one.cells(centres), axis=1) // INNER, (2**32, 1))))
        for one in (routed.domain, domain)
    )
    return routed.found.work * then / now * routed.domain.size / domain.size


def on_finer_cells(valley: Valley, routed: Routed, progress: Progress) -> Routed:
    with collected_warnings():
        return valley.routed(routed.domain.with_cells(_SECOND_SIZE * routed.domain.size), progress)


def differences(
    valley: Valley, first: Routed, second: Routed, more: dict[Text, float]
) -> pd.DataFrame:
    """By how much the second run differs. Cells count by their flow, since the shore's films swing widely.

    `more` are further ratios of the second to the first.
    """
    one, other = first.found, second.found
    there = second.domain.cells(first.domain.centres(*first.wet_cells))
    weights = one.max_dv[first.wet]
    arrivals = other.places.at(other.arrival, *there, np.nan) / np.maximum(
        one.arrival[first.wet], 1e-9
    )
    known = np.isfinite(arrivals) & (weights > 0)
    own = len(valley.own_lines)
    peaks = [np.delete(peaks_of(run.found)[0], np.s_[own : own + 1]) for run in (first, second)]
    notable = peaks[0] > 0.02 * peaks[0].max(initial=0)

    def mean(run: Routed, values: np.ndarray) -> float:
        flow = run.found.max_dv.astype(float)
        return np.sum(values * flow) / (flow.sum() + 1e-30)

    ratios = {
        Text("arrival"): np.quantile(
            arrivals[known], 0.5, weights=weights[known], method="inverted_cdf"
        )
        if known.any()
        else np.nan,
        Text("peak flow"): np.median(peaks[1][notable] / peaks[0][notable])
        if notable.any()
        else np.nan,
        Text("depth"): mean(second, other.max_depth) / (mean(first, one.max_depth) or np.nan),
        Text("DV"): mean(second, other.max_dv) / (mean(first, one.max_dv) or np.nan),
        Text("flooded area"): second.wet.sum()
        * second.domain.size**2
        / (first.wet.sum() * first.domain.size**2 or np.nan),
    } | more
    table = pd.DataFrame(
        {"quantity": list(ratios), "change": np.array(list(ratios.values())) - 1}
    ).dropna()
    _question_changes(table, second.domain.size)
    return table.reset_index(drop=True)


def _question_changes(table: pd.DataFrame, size: float) -> None:
    if len(large := table[table["change"].abs() > _TOLERANCE]):
        warn(
            "On cells of {size:.3g} m, some results change by over {tolerance:.0%}: {changes}. "
            "Give a smaller --cell-size.",
            size=size,
            tolerance=_TOLERANCE,
            changes=listed(
                Text(quantity) + f" {change:+.0%}" for quantity, change in large.to_numpy()
            ),
        )
