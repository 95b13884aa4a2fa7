"""What the failure adds to the same flood without it."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.consequences import arrivals
from geodam.consequences.choices import PERIODS
from geodam.consequences.fatalities import LOSSES, TOTAL_NAMES, loss_columns
from geodam.errors import InputError, counted, warn
from geodam.io.census import KEY_NAMES
from geodam.io.fields import find_field, labels, numbers, require_field, source_of, with_results
from geodam.io.layers import Layer, read_features
from geodam.translation import Text

FIGURES = ("par_total", *LOSSES)
_LIVES_NAMES = ("lol", "lives_lost", "loss_of_life", "perdida_de_vidas", "vidas_perdidas")


@dataclass(frozen=True)
class Increments:
    """What `incremental_consequences` returns. `blocks` is None unless all have the same rows."""

    cases: pd.DataFrame
    blocks: pd.DataFrame | None


def incremental_consequences(
    *,
    sunny_day: Layer | None = None,
    rainy_day: Layer | None = None,
    rainy_day_no_failure: Layer | None = None,
    sunny_day_no_failure: Layer | None = None,
) -> Increments:
    """Take from each failure's losses those of the same day without a failure.

    Each is the ``blocks`` of a `life_loss`, or a file of them.

    Returns
    -------
    Increments
        ``cases`` has a row for each case, and each time of day that the results have, with the
        increments ``par_total``, ``lol``, ``lol_min`` and ``lol_max``.
    """
    rows, by_block, layers = [], dict[str, np.ndarray](), []
    for case, short, failure, standing in (
        (Text("sunny day"), "sun", sunny_day, sunny_day_no_failure),
        (Text("rainy day"), "rain", rainy_day, rainy_day_no_failure),
    ):
        if failure is None:
            continue
        layers.append(failed := read_losses(failure))
        stood = None if standing is None else read_losses(standing)
        aligned = stood is None or _same_rows(failed, stood)
        if not aligned:
            warn(
                "The two {case} results have different rows, so only their totals are compared. "
                "That may hide an increment.",
                case=case,
            )
        for prefix, with_failure in figures_by_period(failed).items():
            without = with_failure * 0 if stood is None else figures_by_period(stood).get(prefix)
            if without is None:
                raise InputError(
                    "{source} has no figures for {periods}, as the failure has. Use the same fields for both.",
                    source=source_of(stood),
                    periods=PERIODS[prefix],
                )
            added = _added(with_failure, without, aligned, case)
            rows.append(_case_row(case, prefix, with_failure, without, added))
            if prefix == "par" and aligned:
                by_block |= {
                    f"{short}_par": added["par_total"].to_numpy(),
                    f"{short}_lol": added["lol"].to_numpy(),
                }
    blocks = None
    if len(by_block) == 2 * len(layers) and _same_rows(layers[0], layers[-1]):
        worst = np.fmax.reduce(
            [values for name, values in by_block.items() if name.endswith("lol")]
        )
        blocks = with_results(layers[0], by_block | {"added_lol": worst})
    return Increments(pd.DataFrame(rows), blocks)


def _case_row(
    case: str, prefix: str, failure: pd.DataFrame, standing: pd.DataFrame, added: pd.DataFrame
) -> dict[str, object]:
    both = {
        f"{name[:3]}_{side}": frame[name].sum(min_count=1)
        for name in FIGURES[:2]
        for side, frame in (("fail", failure), ("base", standing))
    }
    unassessed = failure["par_total"][failure["lol"].isna()].sum()
    if unassessed and prefix == "par":
        warn(
            "On the {case}, {unassessed:,.1f} people at risk are not assessed, which is not zero deaths.",
            case=case,
            unassessed=unassessed,
        )
    period, totals = PERIODS.get(prefix, "any"), added.sum(min_count=1)
    return {"case": case, "period": period, **both, **totals, "unassessed": unassessed}


def read_losses(losses: Layer) -> pd.DataFrame:
    return read_features(losses, expected=(TOTAL_NAMES, *((name,) for name in LOSSES)))


def figures_by_period(losses: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The population at risk and the lives lost, under the same names for each period."""

    def column(name: str | None) -> np.ndarray:
        field = find_field(losses, [name]) if name else None
        return numbers(losses, field, low=0) if field else np.full(len(losses), np.nan)

    lives = require_field(losses, _LIVES_NAMES)
    losses = losses.rename(columns={lives: "lol"})
    if total_field := find_field(losses, TOTAL_NAMES):
        total = column(total_field)
    else:
        total = np.sum(
            [column(require_field(losses, [f"par_{key}"])) for key in ("low", "medium", "high")],
            axis=0,
        )
    totals = {"par": total} | {
        p: column(f"{p}_total") for p in PERIODS if find_field(losses, [f"{p}_lol"])
    }
    return {
        prefix: pd.DataFrame(
            dict(zip(FIGURES, (people, *map(column, loss_columns(prefix))), strict=True))
        )
        for prefix, people in totals.items()
    }


def _same_rows(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    if len(first) != len(second):
        return False
    if (
        isinstance(first, gpd.GeoDataFrame)
        and isinstance(second, gpd.GeoDataFrame)
        and first.crs == second.crs
    ):
        return bool(np.allclose(first.bounds, second.bounds, rtol=0, atol=1e-6, equal_nan=True))
    names = [
        name
        for name in first.select_dtypes(exclude=["number", "geometry"])
        if name != "warn_band" and not arrivals.is_column(name)
    ]
    names += filter(None, [find_field(first, (*KEY_NAMES, "block", "manzana"))])
    return all(
        labels(first, name).tolist() == labels(second, name).tolist()
        for name in names
        if name in second
    )


def _added(failure: pd.DataFrame, standing: pd.DataFrame, aligned: bool, case: str) -> pd.DataFrame:
    """Block by block, so that one which fares better does not cancel one which fares worse."""
    if failure["par_total"].sum() < 0.99 * standing["par_total"].sum():
        warn(
            "The {case} has more people at risk without the failure than with it. Check that the two are not swapped.",
            case=case,
        )
    if not aligned:
        failure, standing = (frame.sum(min_count=1).to_frame().T for frame in (failure, standing))
    if unknown := np.count_nonzero(standing["lol"].isna() & (failure["lol"] > 0)):
        warn(
            "The {case} without a failure is unknown in {rows}. All losses there are put down to the failure.",
            case=case,
            rows=counted(unknown, "row"),
        )
    added = (failure - standing.fillna(0)).clip(lower=0)
    # The ends of two ranges can cross in subtraction.
    return added.assign(
        lol_min=np.minimum(added["lol_min"], added["lol"]),
        lol_max=np.maximum(added["lol_max"], added["lol"]),
    )
