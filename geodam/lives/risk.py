"""The lives that a flood may take, what warning would save, and the yearly risk."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.consequences.choices import GRAHAM, TAILINGS, scheme_for
from geodam.consequences.fatalities import NO_GROUP
from geodam.declaration import part_of
from geodam.errors import warn
from geodam.io.fields import labels, require_field, with_results
from geodam.io.layers import Layer
from geodam.io.rasters import RasterLike
from geodam.io.records import records_of
from geodam.lives import increments
from geodam.lives.assessment import Assessment
from geodam.lives.assessor import assess
from geodam.lives.choices import DAY, MIXED, NIGHT, ORDINARY, SOURCES_OF_SPREAD
from geodam.lives.inputs import LifeRiskInputs, Limits
from geodam.lives.tolerability import Tolerability, tolerable_risk
from geodam.progress import Progress, silent
from geodam.translation import Text

PERCENTILES = {"lol_p05": 5, "lol_p50": 50, "lol_p95": 95}
_OF_RISK = ("added_lol", "ind_risk", "lol_yearly", "lol_min", "lol_max")


@dataclass(frozen=True)
class LifeRisk:
    """What `life_risk` returns. Means are exact, and percentiles are of the runs."""

    method: str
    period: str
    lol_mean: float
    lol_p05: float
    lol_p50: float
    lol_p95: float
    lol_day: float | None
    lol_night: float | None
    added_mean: float
    """Of `lol_mean`, what the failure adds."""
    par_total: float
    share_out: float
    delays_min: list[float] | None
    """Until half and nine tenths are alerted, and then leave."""
    driver: str | None
    spread: pd.DataFrame
    """Each `source`'s `share` of the variance."""
    building_mix: pd.DataFrame
    blocks: pd.DataFrame
    groups: pd.DataFrame | None
    runs: pd.DataFrame
    measures: pd.DataFrame
    """Lives lost by `delays`, `period` and `warning_min`. The user's own case is `chosen`."""
    risk: Tolerability | None
    """With a yearly chance."""


def life_risk(
    blocks: Layer | None = None,
    depth: RasterLike | None = None,
    velocity: RasterLike | None = None,
    *,
    progress: Progress = silent,
    **inputs: Unpack[LifeRiskInputs],
) -> LifeRisk:
    """Find who gets out ahead of a flood, and how many of the rest may die.

    Returns
    -------
    LifeRisk
        Its ``blocks`` have the expected deaths ``lol``, ``p_collapse`` and the share ``p_out``.

    Examples
    --------
    >>> import geopandas as gpd, shapely
    >>> from rasterio.transform import from_origin
    >>> from geodam import Raster, life_risk
    >>> place = from_origin(480_000, 2_150_000, 10, 10), "EPSG:32614"
    >>> depth, velocity, arrival = (Raster([[0, value]], *place) for value in (4, 3, 30))
    >>> block = shapely.box(480_010, 2_149_990, 480_020, 2_150_000)
    >>> blocks = gpd.GeoDataFrame({"population": [100]}, geometry=[block], crs="EPSG:32614")
    >>> found = life_risk(blocks, depth, velocity, arrival=arrival, arrival_unit="min", never_leave=1)
    >>> round(found.lol_mean, 1)
    70.8
    """
    method = inputs["method"]
    chance = increments.yearly_chance(inputs["yearly_chance"], inputs["overtopping"])
    is_mud = inputs["contents"] == TAILINGS or _is_routed_as_mud(depth)
    _question_unused(inputs)
    question_mud(method, scheme := scheme_for(inputs["scheme"], is_mud), is_mud)
    found = assess(blocks, depth, velocity, method, scheme, inputs, progress)
    return summarised(
        found, inputs, inputs["name"] or Text("Failure"), chance, inputs["no_failure"]
    )


def _is_routed_as_mud(depth: RasterLike | None) -> bool:
    return any(
        given.get("contents") == TAILINGS or given.get("yield_stress") or given.get("viscosity")
        for given in (record.get("parameters", {}) for record in records_of(depth))
    )


def question_mud(method: str, scheme: str, is_mud: bool) -> None:
    if is_mud or scheme != GRAHAM:
        more = Text("Compare --method graham, whose scheme for mud has lower limits.")
        warn(
            "The fatality rates and thresholds of the {method} method were derived for floods of water. Tailings "
            "are denser and people cannot swim in them, so the loss of life may be higher. {more}",
            method=method,
            more=more * (method != GRAHAM),
        )


def _question_unused(inputs: LifeRiskInputs) -> None:
    given: Mapping[str, Any] = inputs
    own = [name for name in given if name.endswith(("_p50_min", "_p90_min"))]
    tells_of_households = (given["delays"], given["building_type"]) != (ORDINARY, MIXED) or any(
        given[name] is not None for name in (*own, "never_leave", "building_types")
    )
    tells_of_bands = (inputs["understanding"], inputs["remaining_share"]) != ("vague", 1)
    if inputs["method"] == GRAHAM and tells_of_households:
        warn(
            "Graham's rates go by severity and warning alone. The delays and the buildings' types are not used."
        )
    if inputs["method"] != GRAHAM and tells_of_bands:
        warn("--understanding and --remaining-share are for --method graham, and are not used.")


def summarised(
    found: Assessment,
    inputs: Mapping[str, Any],
    name: str = "",
    chance: float | None = None,
    no_failure: Layer | None = None,
) -> LifeRisk:
    """`inputs` have the seed, the town field and the limits."""
    measures, rows = _measures(found), found.found
    main = measures.iloc[found.main]
    added, p_death = increments.added_by_failure(found, no_failure)
    columns = dict(rows.items()) | ({} if no_failure is None else {"added_lol": added})
    columns |= (
        {} if chance is None else {"ind_risk": chance * p_death, "lol_yearly": chance * added}
    )
    blocks = with_results(found.rows, {n: c.to_numpy() for n, c in columns.items()}, _OF_RISK)
    runs = _runs(found, name, chance, added.sum(), inputs["seed"])
    spread, by_period = _spread(found), _by_period(measures, main)
    at_risk, got_out = rows["par_total"].sum(), (rows["par_total"] * rows["p_out"]).sum(min_count=1)
    return LifeRisk(
        found.method,
        main["period"],
        **main[["lol_mean", *PERCENTILES]].astype(float).to_dict(),
        lol_day=by_period.get(DAY),
        lol_night=by_period.get(NIGHT),
        added_mean=float(added.sum()),
        par_total=float(at_risk),
        share_out=float(got_out / at_risk) if at_risk else np.nan,
        delays_min=found.delays_min,
        driver=spread["source"][spread["share"].idxmax()] if len(spread) else None,
        spread=spread,
        building_mix=found.by_type.rename_axis("built_of").reset_index(name="par_total"),
        blocks=blocks,
        groups=_groups(blocks, inputs["group_field"]),
        runs=runs,
        measures=measures,
        risk=None
        if chance is None
        else tolerable_risk([runs], [blocks], **part_of(inputs, Limits)),
    )


def _measures(found: Assessment) -> pd.DataFrame:
    ends = np.percentile(found.lives, list(PERCENTILES.values()), axis=0, method="inverted_cdf")
    table = found.cases.assign(**dict(zip(PERCENTILES, ends, strict=True)))
    main = table.iloc[found.main]
    is_now = (table["warning_min"] == main["warning_min"]) & table["delays"].isin([main["delays"]])
    now = table["period"].map(table[is_now].set_index("period")["lol_mean"])
    return table.assign(saved=now - table["lol_mean"], chosen=table.index == found.main)


def _by_period(measures: pd.DataFrame, main: pd.Series) -> dict[str, float]:
    lives = (measures["lol_mean"] + measures["saved"]).groupby(measures["period"]).first().to_dict()
    # Night is the slower, so a day that the user chose is no surprise.
    if lives.get(DAY, 0) > 1.001 * main["lol_mean"] and main["period"] == NIGHT:
        warn(
            "The simulation of households is for the night, which is not the worst: it gives "
            "{lives:,.1f} lives by day.",
            lives=lives[DAY],
        )
    return lives


def _runs(
    found: Assessment, name: str, chance: float | None, added: float, seed: int
) -> pd.DataFrame:
    """Whole deaths, each of which is the failure's with the same chance."""
    lives, random = found.lives[:, found.main], np.random.default_rng([seed, 1])
    share = min(added / (found.found["lol"].sum() or 1), 1)
    whole = np.floor(lives + random.random(len(lives))).astype(np.int64)
    scenario = {"name": name, "chance": np.nan if chance is None else chance, "runs": len(lives)}
    table = pd.DataFrame(scenario | {"added_mean": added, "run": np.arange(len(lives)) + 1})
    table = table.join(found.runs.drop(columns=["flood", "stayed"]))
    return table.assign(lol=lives, added_lol=random.binomial(whole, share))


def _spread(found: Assessment) -> pd.DataFrame:
    """The law of total variance, in the order in which things happen."""
    flood, stayed = found.runs["flood"].to_numpy(), found.runs["stayed"].to_numpy()
    steps = np.diff(
        [np.full(len(flood), flood.mean()), flood, stayed, found.lives[:, found.main]], axis=0
    )
    variances = np.mean(steps.round(9) ** 2, axis=1)
    table = pd.DataFrame({"source": SOURCES_OF_SPREAD, "share": variances / (variances.sum() or 1)})
    return table[0 if "breach" in found.runs else 1 :][: 3 * variances.any()].reset_index(drop=True)


def _groups(blocks: pd.DataFrame, field: str | None) -> pd.DataFrame | None:
    if not field:
        return None
    names = labels(blocks, require_field(blocks, [field], "--group-field"))
    figures = pd.DataFrame(blocks[[c for c in ("par_total", "lol", "added_lol") if c in blocks]])
    towns = figures.assign(p_out=blocks["p_out"] * blocks["par_total"]).groupby(
        pd.Index([name or NO_GROUP for name in names], name="group"), sort=False
    )
    sums = towns.sum(min_count=1)
    return sums.assign(p_out=sums["p_out"] / sums["par_total"]).reset_index()
