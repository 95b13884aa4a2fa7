"""Pipes, ground motion and zones in; each pipe's chance and manner of failing out."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.errors import InputError
from geodam.io import shakemap
from geodam.io.diameters import DIAMETER_NAMES, diameters_m
from geodam.io.fields import require_field, with_results
from geodam.io.layers import Layer
from geodam.io.motion_labels import PGD, PGV
from geodam.progress import Progress, silent, stage
from geodam.seismic import ranking
from geodam.seismic.earthquake import Earthquake
from geodam.seismic.inputs import DamageInputs
from geodam.seismic.modes import modes_by_dps, modes_by_hazus
from geodam.seismic.motion_sources import Given, Source
from geodam.seismic.pipes import material_columns, pipe_ids, tag_if_material
from geodam.seismic.placing import place, read_pipes
from geodam.seismic.susceptibility import liquefied
from geodam.seismic.zoning import Zoning

_OF_ZONES = ("zones", "accel_g", "dps_m", "period_s", "dps_d")
_SOMETIMES_RESULTS = (
    "pgd_cm",
    "pipe_type",
    "k1",
    "k2",
    *_OF_ZONES,
    "p_break",
    "pgd_rep",
    "liq_rep",
)


def pipe_damage(
    pipes: gpd.GeoDataFrame | Any,
    pgv: Source | None = None,
    zones: Layer | None = None,
    *,
    pgv2: Source | None = None,
    pgd: Source | None = None,
    liquefaction: Source | None = None,
    pga: Source | None = None,
    zone_table: Layer | None = None,
    material_table: Layer | None = None,
    progress: Progress = silent,
    **inputs: Unpack[DamageInputs],
) -> gpd.GeoDataFrame:
    """Give each pipe its repair rate, its probability of failing, and leak or break.

    Besides paths, `pipes` may be a frame or a WNTR model, and `pgv` a frame or a `Raster`.

    Returns
    -------
    GeoDataFrame
        The pipes with ``pipe_id``, ``length_m``, ``pgv_cms``, ``zone``, ``rate_km``,
        ``repairs``, ``exp_breaks``, ``exp_leaks``, ``p_fail``, ``mode`` and more. What is
        unknown is left empty. A plain DataFrame if the pipes have no place on the map.

    Examples
    --------
    >>> import shapely
    >>> from geodam import Raster, pipe_damage
    >>> from rasterio.transform import from_origin
    >>> pipe = shapely.LineString([(500_100, 2_149_500), (500_300, 2_149_500)])
    >>> pipes = gpd.GeoDataFrame(geometry=[pipe], crs="EPSG:32614")
    >>> pgv = Raster([[115.382]], from_origin(500_000, 2_150_000, 1000, 1000), "EPSG:32614")
    >>> pipe_damage(pipes, pgv)[["rate_km", "p_fail"]].round(3)
       rate_km  p_fail
    0    0.863   0.159
    >>> table = pd.DataFrame({"length_m": [200], "diam_in": [2.5], "pgv": [115.382], "zone": "IIIa"})
    >>> pipe_damage(table)[["p_fail", "mode"]].round(3)
       p_fail   mode
    0   0.158  break
    """
    pipes, is_model = read_pipes(pipes, inputs["crs"])
    if {"from_node", "to_node", "length_m"} <= set(pipes):  # a model's pipes, now or earlier
        inputs["length_field"] = inputs["length_field"] or "length_m"
        inputs["material_field"] = inputs["material_field"] or tag_if_material(pipes)
    ids = pipe_ids(pipes, inputs["id_field"])
    velocity = Given.of(PGV, inputs).read([pgv, pgv2], pipes, ids)
    displacement = Given.of(PGD, inputs).read([pgd], pipes, ids)
    under_map = (
        velocity.is_map or displacement.is_map or zones is not None or liquefaction is not None
    )
    placed = place(pipes, inputs, under_map=under_map, is_model=is_model)
    pipes, earthquake = placed.pipes, Earthquake(velocity, displacement, placed.pipes)
    zoning = Zoning(zones, zone_table, velocity, pipes, inputs)
    diameter_m = _diameters_m(pipes, inputs, is_model=is_model, required=zoning.sets_modes)
    needs_factors = (
        inputs["model"] != "pineda-ordaz"
        or bool(earthquake.displacement)
        or liquefaction is not None
    )
    types, unmatched = material_columns(
        pipes, placed.length_m, diameter_m, material_table, inputs, needs_factors=needs_factors
    )
    rates = earthquake.rates(placed, ids, inputs, stage(progress, 0.1, 0.8))
    columns = {"pipe_id": ids, "length_m": placed.length_m, **rates.columns}
    if needs_factors or pd.notna(types["pipe_type"]).any():
        columns |= types if needs_factors else {"pipe_type": types["pipe_type"]}
    shaking, deformation = types["k1"] * rates.shaking, types["k2"] * rates.deformation
    if earthquake.displacement:
        columns["pgd_rep"] = deformation * placed.length_m / 1000
    if liquefaction is not None and placed.segments:
        pga, inputs["magnitude"] = _with_shakemaps(pgv, pga, inputs["magnitude"])
        rate_km, found = liquefied(
            liquefaction, pga, placed.segments, ids, columns["pgv_cms"], inputs
        )
        deformation = deformation + types["k2"] * rate_km
        columns |= found | {"liq_rep": types["k2"] * rate_km * placed.length_m / 1000}
    columns |= _failure_columns(shaking + deformation, placed.length_m)
    columns |= zoning.columns(placed, diameter_m)
    if zoning.sets_modes:
        columns |= modes_by_dps(columns, diameter_m)
    else:
        columns |= modes_by_hazus(columns["repairs"], shaking, deformation)

    # A column that was read is not displaced by the result of the same name.
    read = {"pipe_id": inputs["id_field"] or "pipe_id", "length_m": placed.length_field}
    read |= zoning.columns_read | earthquake.columns_read
    same = [field for name, field in read.items() if field in pipes and str(field).lower() == name]
    damage = with_results(pipes.drop(columns=same), columns, _SOMETIMES_RESULTS)
    damage.attrs = {
        "unmatched_m": unmatched,
        **earthquake.described(),
        **{name: inputs[name] for name in ("model", "pgd_form")},
    }
    progress(1)
    return damage


def _with_shakemaps(
    pgv: Source | None, pga: Source | None, magnitude: float | None
) -> tuple[Source, float]:
    """What liquefaction needs, from the ShakeMap of the PGV where it is not given."""
    if isinstance(pgv, str | Path):
        pga = shakemap.beside(pgv, "PGA") if pga is None else pga
        magnitude = magnitude or shakemap.magnitude_in(pgv)
    if pga is None or magnitude is None:
        raise InputError(
            "{cause} needs {missing}.",
            cause="--liquefaction",
            missing=", ".join(["--pga"] * (pga is None) + ["--magnitude"] * (magnitude is None)),
        )
    return pga, magnitude


def _diameters_m(
    pipes: pd.DataFrame, inputs: DamageInputs, *, is_model: bool, required: bool
) -> np.ndarray:
    if is_model:
        return pipes["diam_mm"].to_numpy() / 1000  # a model states its units
    if required and inputs["diameter_field"] is None:
        require_field(pipes, DIAMETER_NAMES, "--diameter-field")
    diameters = diameters_m(pipes, inputs["diameter_field"], inputs["diameter_unit"])
    return np.full(len(pipes), np.nan) if diameters is None else diameters


def _failure_columns(rate_km: np.ndarray, length_m: np.ndarray) -> dict[str, Any]:
    repairs = rate_km * length_m / 1000
    p_fail = -np.expm1(-repairs)
    return {
        "rate_km": rate_km,
        "repairs": repairs,
        "p_fail": p_fail,
        "rank": pd.array(ranking.ranks(repairs), dtype="Int32"),
        "p_class": pd.array(ranking.probability_classes(p_fail), dtype="Int32"),
    }
