"""The options of the network steps. Declarations import this, so it imports nothing heavy."""

from typing import Any

from geodam.supply.inputs import Census

HEADLOSS = {"hazen-williams": "H-W", "darcy-weisbach": "D-W", "chezy-manning": "C-M"}
NODE_LAYERS = ("junctions", "reservoirs", "tanks")
DEVICE_LAYERS = ("pumps", "valves")


class BuildInputs(Census, total=False):
    crs: Any
    tolerance: float
    dem_crs: Any
    per_capita: float
    id_field: str | None
    diameter_field: str | None
    diameter_unit: str
    diameter: float | None
    length_field: str | None
    headloss: str
    roughness_field: str | None
    roughness: float | None
    level_unit: str
    demand_unit: str
    power_unit: str
    pressure_unit: str
