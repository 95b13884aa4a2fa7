"""Pipes, ground motion and zones in; each pipe's chance and manner of failing out."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.errors import InputError, check_choice, check_range, counted, listed, warn
from geodam.io.crs import describe_bounds
from geodam.io.diameters import DIAMETER_NAMES, diameters_m
from geodam.io.fields import require_field, source_of, with_results
from geodam.io.layers import Layer, located, read_features, usable_shapes
from geodam.io.rasters import Raster, open_raster
from geodam.io.units import DISPLACEMENT_TO_CM, PGV_UNITS
from geodam.overlay.lines import Segments
from geodam.progress import Progress, silent, stage
from geodam.seismic import ranking
from geodam.seismic.choices import COMBINATIONS, MODE_RULES, MODELS, PGD_FORMS, STEEL_MODULUS_GPA
from geodam.seismic.pipes import lengths_m, material_columns, periods_s, pipe_ids, tag_if_material
from geodam.seismic.repair_rates import BREAK_SHARE_OF_PGD, BREAK_SHARE_OF_PGV
from geodam.seismic.shaking import Exposure, Motion, exposure, open_pgv
from geodam.seismic.zones import BREAK_RATIO, worst_zones, zone_rows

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
    pgv: Raster | str | Path,
    zones: Layer | None = None,
    *,
    crs: Any = None,
    pgv2: Raster | str | Path | None = None,
    combine: str = "resultant",
    pgv_unit: str = "cm/s",
    pgv_crs: Any = None,
    pgd: Raster | str | Path | None = None,
    pgd_unit: str = "cm",
    pgd_crs: Any = None,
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
        Lines, a WNTR model, or the path of either. A model needs the `crs` of its coordinates.
    pgv
        Peak ground velocity: a `Raster`, or the path of a raster or a ShakeMap grid.xml.
    zones
        Seismic zone polygons. Without them, leak or break follows the Hazus shares.

    Returns
    -------
    GeoDataFrame
        The pipes with ``pipe_id``, ``length_m``, ``pgv_cms``, ``zone``, ``rate_km``,
        ``repairs``, ``exp_breaks``, ``exp_leaks``, ``p_fail``, ``mode`` and more. What is
        unknown is left empty.

    Examples
    --------
    >>> import shapely
    >>> from rasterio.transform import from_origin
    >>> pipe = shapely.LineString([(500_100, 2_149_500), (500_300, 2_149_500)])
    >>> pipes = gpd.GeoDataFrame(geometry=[pipe], crs="EPSG:32614")
    >>> pgv = Raster([[115.382]], from_origin(500_000, 2_150_000, 1000, 1000), "EPSG:32614")
    >>> pipe_damage(pipes, pgv)[["rate_km", "p_fail"]].round(3)
       rate_km  p_fail
    0    0.863   0.159
    """
    for value, choices, flag in (
        (combine, COMBINATIONS, "--combine"),
        (pgv_unit, PGV_UNITS, "--pgv-unit"),
        (pgd_unit, DISPLACEMENT_TO_CM, "--pgd-unit"),
        (pgd_form, PGD_FORMS, "--pgd-form"),
        (model, MODELS, "--model"),
        (mode_rule, MODE_RULES, "--mode-rule"),
    ):
        check_choice(value, choices, flag)
    check_range(elastic_modulus, "--elastic-modulus (GPa)", 0.1, 1000)
    if mode_rule == "dps" and zones is None:
        raise InputError("Leak or break by DPS/D needs --zones. Or set --mode-rule to hazus.")
    by_dps = zones is not None and mode_rule != "hazus"
    if isinstance(pipes, str | Path) and Path(pipes).suffix.lower() != ".inp":
        pipes = read_features(pipes, geometry="line")
    if not isinstance(pipes, pd.DataFrame):
        from geodam.io.inp import as_network
        from geodam.supply.geometry import pipes_layer

        pipes, diameter_field, diameter_unit = pipes_layer(as_network(pipes), crs), "diam_mm", "mm"
    pipes = located(pipes, crs, "--crs")
    if {"from_node", "to_node", "length_m"} <= set(pipes):  # a model's pipes, now or earlier
        length_field = length_field or "length_m"
        material_field = material_field or tag_if_material(pipes)
    motion = Motion(
        open_pgv([pgv] if pgv2 is None else [pgv, pgv2], pgv_crs, pgv_unit),
        pgv_unit,
        combine,
        None if pgd is None else open_raster(pgd, pgd_crs, "--pgd-crs"),
        pgd_unit,
    )

    lines = usable_shapes(pipes, "line")
    segments = Segments(lines, pipes.crs)
    ids = pipe_ids(pipes, id_field)
    length_m = lengths_m(pipes, length_field, segments.line_lengths_m())
    diameter_m = _diameters_m(pipes, diameter_field, diameter_unit, required=by_dps)
    needs_factors = model != "pineda-ordaz" or pgd is not None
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
    exposed = exposure(segments, motion, model, pgd_form, stage(progress, 0.1, 0.8))
    _report_cover(pipes, ids, exposed, motion)
    columns = {"pipe_id": ids, "length_m": length_m, **_motion_columns(exposed, motion)}
    if needs_factors or types["pipe_type"].notna().any():
        columns["pipe_type"] = types["pipe_type"].to_numpy()
    if needs_factors:
        columns |= {name: types[name].to_numpy() for name in ("k1", "k2")}

    shaking = types["k1"].to_numpy() * exposed.shaking_rate
    deformation = types["k2"].to_numpy() * exposed.deformation_rate
    columns |= _failure_columns(shaking + deformation, length_m)
    columns["zone"] = np.full(len(pipes), None)
    if zones is not None:
        period_s = periods_s(pipes, diameter_m, period_field, thickness_field, elastic_modulus)
        zones = located(zones, zones_crs, "--zones-crs", "polygon")
        rows = zone_rows(zone_table)
        worst = worst_zones(pipes, lines, period_s, zones, zone_field, rows, zone_map or {})
        columns |= {name: worst[name].to_numpy() for name in worst}
        columns |= {"period_s": period_s, "dps_d": columns["dps_m"] / diameter_m}
    if by_dps:
        columns["mode"] = _modes_by_dps(columns, diameter_m)
        break_share = np.where(pd.isna(columns["mode"]), np.nan, columns["mode"] == "break")
    else:
        columns |= _modes_by_hazus(columns["repairs"], shaking, deformation)
        break_share = columns["p_break"]
    columns["exp_breaks"] = columns["repairs"] * break_share
    columns["exp_leaks"] = columns["repairs"] * (1 - break_share)

    # Columns that were read as the id and the length are not displaced by them.
    same = [
        name
        for name, read in (("pipe_id", id_field or "pipe_id"), ("length_m", length_field))
        if name == read and name in pipes
    ]
    same += [period_field] if period_field == "period_s" and zones is not None else []
    damage = with_results(pipes.drop(columns=same), columns, _SOMETIMES_RESULTS)
    damage.attrs = {"unmatched_m": unmatched}
    progress(1)
    return damage


def _diameters_m(
    pipes: pd.DataFrame, field: str | None, unit: str, *, required: bool
) -> np.ndarray:
    if required and field is None:
        require_field(pipes, DIAMETER_NAMES, "--diameter-field")
    diameters = diameters_m(pipes, field, unit)
    return np.full(len(pipes), np.nan) if diameters is None else diameters


def _report_cover(
    pipes: gpd.GeoDataFrame, ids: np.ndarray, exposed: Exposure, motion: Motion
) -> None:
    covers = [(motion.components[-1], exposed.pgv_cover, "--pgv-crs")]
    if motion.pgd:
        covers.append((motion.pgd, exposed.pgd_cover, "--pgd-crs"))
    for raster, cover, flag in covers:
        if not cover.any():
            raise InputError(
                f"No pipe of {source_of(pipes, 'the pipes')} "
                f"({describe_bounds(pipes.total_bounds, pipes.crs)}) overlaps a value of "
                f"{raster.name} ({raster.grid}). Check the CRS of both (--crs, {flag})."
            )
    if (outside := exposed.pgv_cover == 0).any():
        warn(
            f"{counted(int(outside.sum()), 'pipe')} outside the PGV raster, on its nodata or with "
            f"no geometry: {listed(ids[outside])}. Their damage is unknown, not zero, and is "
            "left empty."
        )
    if (partly := ~outside & (exposed.pgv_cover < 1 - 1e-6)).any():
        warn(
            f"{counted(int(partly.sum()), 'pipe')} partly outside the PGV raster or on its nodata: "
            f"{listed(ids[partly])}. The known part's rate is applied to the whole length."
        )
    if motion.pgd and (bare := ~outside & (exposed.pgd_cover < 1 - 1e-6)).any():
        warn(
            f"{counted(int(bare.sum()), 'pipe')} wholly or partly where {motion.pgd.name} has no "
            "value. The ground there is taken not to deform."
        )


def _motion_columns(exposed: Exposure, motion: Motion) -> dict[str, Any]:
    columns = {"pgv_cms": exposed.pgv_cms, "pgv_cover": exposed.pgv_cover.round(9)}
    return columns | ({"pgd_cm": exposed.pgd_cm} if motion.pgd else {})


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


def _modes(breaks: np.ndarray, known: np.ndarray) -> np.ndarray:
    modes = np.where(breaks, "break", "leak").astype(object)
    modes[~known] = None
    return modes


def _modes_by_dps(columns: dict[str, Any], diameter_m: np.ndarray) -> np.ndarray:
    for unknown, reason in (
        (pd.isna(columns["zone"]), "in no zone"),
        (np.isnan(diameter_m), "with no diameter"),
    ):
        if unknown.any():
            warn(
                f"{counted(int(unknown.sum()), 'pipe')} {reason}: "
                f"{listed(columns['pipe_id'][unknown])}. Leak or break is left empty for them."
            )
    return _modes(columns["dps_d"] > BREAK_RATIO, ~np.isnan(columns["dps_d"]))


def _modes_by_hazus(
    repairs: np.ndarray, shaking: np.ndarray, deformation: np.ndarray
) -> dict[str, Any]:
    rate = shaking + deformation
    from_deformation = deformation / np.where(rate == 0, 1, rate)
    p_break = BREAK_SHARE_OF_PGV + (BREAK_SHARE_OF_PGD - BREAK_SHARE_OF_PGV) * from_deformation
    breaks = ranking.spread_breaks(repairs, ranking.chance_of_any_break(repairs, p_break))
    return {"p_break": p_break, "mode": _modes(breaks, ~np.isnan(repairs))}
