"""The options of pipe damage, and of the shaking."""

from collections.abc import Mapping
from typing import Any, TypedDict


class PgaReading(TypedDict, total=False):
    pga_unit: str
    pga_crs: Any


class FieldInputs(TypedDict, total=False):
    gmf: Any
    gmf_sites: Any
    events: Any
    realizations: Any
    event_years: float | None


class DamageInputs(PgaReading, total=False):
    crs: Any
    id_field: str | None
    length_field: str | None
    diameter_field: str | None
    diameter_unit: str
    combine: str
    pgv_unit: str
    pgv_crs: Any
    pgv_field: str | None
    pgv_band: str | int | None
    pgd_unit: str
    pgd_crs: Any
    pgd_field: str | None
    pgd_band: str | int | None
    pgd_form: str
    liquefaction_field: str | None
    liquefaction_crs: Any
    magnitude: float | None
    water_depth: float
    model: str
    material_field: str | None
    joint_field: str | None
    soil_field: str | None
    material: str | None
    mode_rule: str
    zone_field: str | None
    zones_crs: Any
    zone_map: Mapping[str, str] | None
    period_field: str | None
    thickness_field: str | None
    elastic_modulus: float
