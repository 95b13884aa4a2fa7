"""The dam, its reservoir and its breach. The steps' declarations describe each key."""

from typing import TypedDict

from numpy.typing import ArrayLike

from geodam.io.layers import Layer


class DamValues(TypedDict, total=False):
    dam_height: ArrayLike | None
    water_height: ArrayLike | None
    volume: ArrayLike | None
    dam_type: ArrayLike
    failure_mode: ArrayLike
    erodibility: ArrayLike
    breach_height: ArrayLike | None
    crest_length: ArrayLike | None
    dam_volume: ArrayLike | None
    embankment_width: ArrayLike | None


class InventoryFields(TypedDict, total=False):
    name_field: str | None
    dam_height_field: str | None
    dam_type_field: str | None


class BreachInputs(DamValues, InventoryFields, total=False):
    water_height_field: str | None
    volume_field: str | None
    failure_mode_field: str | None
    erodibility_field: str | None
    breach_height_field: str | None
    crest_length_field: str | None
    dam_volume_field: str | None
    embankment_width_field: str | None


class TailingsInputs(InventoryFields, total=False):
    dam_height: ArrayLike | None
    stored_volume: ArrayLike | None
    released_volume: ArrayLike | None
    stored_volume_field: str | None
    released_volume_field: str | None


class HydrographInputs(TypedDict, total=False):
    water_height: float | None
    volume: float | None
    storage: Layer | None
    inflow: Layer | None
    dam_type: str
    failure_mode: str
    erodibility: str
    parameters: str
    crest_length: float | None
    breach_width: float | None
    failure_time: float | None
    breach_height: float | None
    side_slope: float | None
    floor_elevation: float | None
    pipe_height: float | None
    shape_exponent: float
    weir_coefficient: float
    hours: float | None
    step_min: float | None
    samples: int
    seed: int
