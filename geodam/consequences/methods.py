"""Every method of life loss side by side."""

from dataclasses import dataclass

import pandas as pd
from typing_extensions import Unpack

from geodam.consequences.choices import FLOOD_COMPARISON
from geodam.consequences.fatalities import LifeLoss, life_loss
from geodam.consequences.flood import RasterLike
from geodam.consequences.inputs import ComparisonInputs, ExposureInputs, WarningInputs
from geodam.consequences.population import population_at_risk
from geodam.io.coordinates import COORDINATE_NAMES
from geodam.io.layers import Layer, read_features
from geodam.progress import Progress, silent, stage

ALL_TOWNS = "Total"
_SCHEMES = {
    "graham": "graham",
    "mud_depth": "mudflow-depth",
    "mud_dv": "mudflow-dv",
    "mudflow": "mudflow",
}


@dataclass(frozen=True)
class MethodComparison:
    """What `compare_methods` returns: a row a town and one for all, and each method's total."""

    table: pd.DataFrame
    totals: pd.DataFrame


def compare_methods(
    blocks: Layer | None = None,
    depth: RasterLike | None = None,
    velocity: RasterLike | None = None,
    *,
    group_field: str | None = None,
    towns: Layer | None = None,
    progress: Progress = silent,
    **inputs: Unpack[ComparisonInputs],
) -> MethodComparison:
    """Lives lost by Graham's scheme, by the three for mud flow and, with `towns`, by flood comparison.

    Returns
    -------
    MethodComparison
        ``table`` has the columns ``group``, ``par_total``, ``graham``, ``flood_comp``,
        ``mud_depth``, ``mud_dv`` and ``mudflow``. ``totals`` has each method's range too.
    """
    if blocks is not None:
        blocks = read_features(blocks, geometry="polygon", expected=COORDINATE_NAMES)
    exposure: ExposureInputs = inputs
    warning: WarningInputs = inputs
    losses: dict[str, LifeLoss] = {}
    for done, (name, scheme) in enumerate(_SCHEMES.items()):
        part = stage(progress, done / len(_SCHEMES), (done + 1) / len(_SCHEMES))
        par = population_at_risk(blocks, depth, velocity, scheme=scheme, progress=part, **exposure)
        losses[name] = life_loss(par, group_field=group_field, **warning)
        if name == "graham" and towns is not None:
            losses["flood_comp"] = life_loss(
                par, method=FLOOD_COMPARISON, towns=towns, group_field=group_field
            )
    return _side_by_side(losses)


def _side_by_side(losses: dict[str, LifeLoss]) -> MethodComparison:
    first = losses["graham"]
    table = pd.DataFrame(
        [
            {"group": ALL_TOWNS, "par_total": first.par_total}
            | {n: loss.lol for n, loss in losses.items()}
        ]
    )
    if first.groups is not None:
        by_town = {
            name: loss.groups["lol"] for name, loss in losses.items() if loss.groups is not None
        }
        table = pd.concat(
            [first.groups[["group", "par_total"]].assign(**by_town), table], ignore_index=True
        )
    totals = [(name, loss.lol, loss.lol_min, loss.lol_max) for name, loss in losses.items()]
    return MethodComparison(
        table, pd.DataFrame(totals, columns=["method", "lol", "lol_min", "lol_max"])
    )
