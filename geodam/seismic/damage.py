"""Pipes, ground motion and zones in; each pipe's chance and manner of failing out."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.errors import InputError, check_choice, check_range
from geodam.io.diameters import DIAMETER_NAMES, diameters_m
from geodam.io.fields import require_field, with_results
from geodam.io.layers import Layer, located
from geodam.io.motion_labels import PGD, PGV
from geodam.io.units import PGD_UNITS, PGV_UNITS
from geodam.progress import Progress, silent, stage
from geodam.seismic import ranking
from geodam.seismic.choices import COMBINATIONS, MODE_RULES, MODELS, PGD_FORMS, STEEL_MODULUS_GPA
from geodam.seismic.earthquake import Earthquake
from geodam.seismic.modes import modes_by_dps, modes_by_hazus
from geodam.seismic.motion import Motion
from geodam.seismic.motion_sources import Given, Source
from geodam.seismic.pipes import (
    material_columns,
    periods_s,
    pipe_ids,
    tag_if_material,
)
from geodam.seismic.placing import place, read_pipes
from geodam.seismic.zones import (
    stated_zones,
    worst_zones,
    zone_column,
    zone_rows,
)

_SOMETIMES_RESULTS = (
    "pgd_cm",
    "pipe_type",
    "k1",
    "k2",
    "zones",
    "accel_g",
    "dps_m",
    "period_s",
    "dps_d",
    "p_break",
)


def pipe_damage(
    pipes: gpd.GeoDataFrame | Any,
    pgv: Source | None = None,
    zones: Layer | None = None,
    *,
    crs: Any = None,
    pgv2: Source | None = None,
    combine: str = "resultant",
    pgv_unit: str = "auto",
    pgv_crs: Any = None,
    pgv_field: str | None = None,
    pgv_band: str | int | None = None,
    pgd: Source | None = None,
    pgd_unit: str = "auto",
    pgd_crs: Any = None,
    pgd_field: str | None = None,
    pgd_band: str | int | None = None,
    pgd_form: str = "power",
    model: str = "pineda-ordaz",
    mode_rule: str = "auto",
    zone_field: str | None = None,
    zones_crs: Any = None,
    zone_table: Layer | None = None,
    zone_map: Mapping[str, str] | None = None,
    id_field: str | None = None,
    length_field: str | None = None,
    diameter_field: str | None = None,
    diameter_unit: str = "auto",
    period_field: str | None = None,
    thickness_field: str | None = None,
    elastic_modulus: float = STEEL_MODULUS_GPA,
    material_field: str | None = None,
    joint_field: str | None = None,
    soil_field: str | None = None,
    material: str | None = None,
    material_table: Layer | None = None,
    progress: Progress = silent,
) -> gpd.GeoDataFrame:
    """Give each pipe its repair rate, its probability of failing, and leak or break.

    Keywords are the flags of ``geodam pipe-damage``; the step reference describes each.

    Parameters
    ----------
    pipes
        Lines, a table, a WNTR model, or the path of one. Under a map of ground motion or zones,
        a model needs the `crs` of its coordinates.
    pgv
        Peak ground velocity: a `Raster`, points, polygons, contours, a table by ``pipe_id``, the
        path of one of those or of a ShakeMap product, or one number. Without it, the pipes' own
        column is read.
    zones
        Seismic zone polygons. With no zones here or on the pipes, leak or break follows the
        Hazus shares.

    Returns
    -------
    GeoDataFrame
        The pipes with ``pipe_id``, ``length_m``, ``pgv_cms``, ``zone``, ``rate_km``,
        ``repairs``, ``exp_breaks``, ``exp_leaks``, ``p_fail``, ``mode`` and more. What is
        unknown is left empty. A plain DataFrame if the pipes have no place on the map.

    Examples
    --------
    >>> import shapely
    >>> from geodam import Raster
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
    for value, choices, flag in (
        (combine, COMBINATIONS, "--combine"),
        (pgv_unit, PGV_UNITS, "--pgv-unit"),
        (pgd_unit, PGD_UNITS, "--pgd-unit"),
        (pgd_form, PGD_FORMS, "--pgd-form"),
        (model, MODELS, "--model"),
        (mode_rule, MODE_RULES, "--mode-rule"),
    ):
        check_choice(value, choices, flag)
    check_range(elastic_modulus, "--elastic-modulus (GPa)", 0.1, 1000)
    if pgv is None and pgv2 is not None:
        raise InputError("--pgv2 is the second component. Give the first as --pgv.")
    pipes, is_model = read_pipes(pipes, crs)
    if {"from_node", "to_node", "length_m"} <= set(pipes):  # a model's pipes, now or earlier
        length_field = length_field or "length_m"
        material_field = material_field or tag_if_material(pipes)
    ids = pipe_ids(pipes, id_field)
    velocity = Given(PGV, pgv_unit, pgv_crs, pgv_field, pgv_band).read([pgv, pgv2], pipes, ids)
    displacement = Given(PGD, pgd_unit, pgd_crs, pgd_field, pgd_band).read([pgd], pipes, ids)
    under_map = velocity.is_map or displacement.is_map or zones is not None
    placed = place(pipes, crs, length_field, under_map=under_map, is_model=is_model)
    pipes, length_m = placed.pipes, placed.length_m
    earthquake = Earthquake(velocity, displacement, pipes)

    rows, zone_map = zone_rows(zone_table), zone_map or {}
    zoned = None  # the table with a column of zones, where no polygons are given
    if zones is None and (zone_field or mode_rule != "hazus" or not velocity.is_map):
        # Under a map of PGV, the pipes' zones may as well be those of pressure.
        trusted = not velocity.is_map or mode_rule == "dps"
        tables = [*velocity.tables, pipes]
        zoned, zone_field = zone_column(tables, zone_field, rows, zone_map, trusted=trusted)
    has_zones = zones is not None or zoned is not None
    if mode_rule == "dps" and not has_zones:
        raise InputError(
            "Leak or break by DPS/D needs --zones, or --zone-field for a column of the pipes. "
            "Or set --mode-rule to hazus."
        )
    by_dps = has_zones and mode_rule != "hazus"

    if is_model:
        diameter_m = pipes["diam_mm"].to_numpy() / 1000  # a model states its units
    else:
        diameter_m = _diameters_m(pipes, diameter_field, diameter_unit, required=by_dps)
    needs_factors = model != "pineda-ordaz" or bool(earthquake.displacement)
    types, unmatched = material_columns(
        pipes,
        length_m,
        diameter_m,
        model,
        needs_factors=needs_factors,
        material_field=material_field,
        joint_field=joint_field,
        soil_field=soil_field,
        material=material,
        material_table=material_table,
    )
    progress_of_rates = stage(progress, 0.1, 0.8)
    rates = earthquake.rates(
        placed, ids, combine=combine, model=model, pgd_form=pgd_form, progress=progress_of_rates
    )
    columns = {"pipe_id": ids, "length_m": length_m, **rates.columns}
    if needs_factors or types["pipe_type"].notna().any():
        columns["pipe_type"] = types["pipe_type"].to_numpy()
    if needs_factors:
        columns |= {name: types[name].to_numpy() for name in ("k1", "k2")}

    shaking = types["k1"].to_numpy() * rates.shaking
    deformation = types["k2"].to_numpy() * rates.deformation
    columns |= _failure_columns(shaking + deformation, length_m)
    columns["zone"] = np.full(len(pipes), None)
    if has_zones:
        period_s = periods_s(pipes, diameter_m, period_field, thickness_field, elastic_modulus)
        if zones is None:
            worst = stated_zones(zoned, str(zone_field), period_s, rows, zone_map)
        else:
            zones = located(zones, zones_crs, "--zones-crs", "polygon")
            worst = worst_zones(pipes, placed.lines, period_s, zones, zone_field, rows, zone_map)
        columns |= {name: worst[name].to_numpy() for name in worst}
        columns |= {"period_s": period_s, "dps_d": columns["dps_m"] / diameter_m}
    if by_dps:
        columns |= modes_by_dps(columns, diameter_m)
    else:
        columns |= modes_by_hazus(columns["repairs"], shaking, deformation)

    # A column that was read is not displaced by the result of the same name.
    read = {
        "pipe_id": id_field or "pipe_id",
        "length_m": placed.length_field,
        "period_s": period_field if has_zones else None,
        "zone": zone_field if zoned is pipes else None,
        "pgv_cms": _own_field(earthquake.velocity) if pgv is None else None,
        "pgd_cm": _own_field(earthquake.displacement) if pgd is None else None,
    }
    same = [field for name, field in read.items() if field in pipes and str(field).lower() == name]
    damage = with_results(pipes.drop(columns=same), columns, _SOMETIMES_RESULTS)
    damage.attrs = {"unmatched_m": unmatched, **earthquake.described()}
    progress(1)
    return damage


def _own_field(motions: list[Motion]) -> str | None:
    return motions[0].field if len(motions) == 1 else None


def _diameters_m(
    pipes: pd.DataFrame, field: str | None, unit: str, *, required: bool
) -> np.ndarray:
    if required and field is None:
        require_field(pipes, DIAMETER_NAMES, "--diameter-field")
    diameters = diameters_m(pipes, field, unit)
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
