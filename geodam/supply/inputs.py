"""The inputs that the supply steps share. Declarations import this, so it imports nothing heavy."""

from typing import Any, TypedDict

from geodam.declaration import Input, grouped
from geodam.seismic.inputs import FieldInputs, PgaReading
from geodam.workers import Workers

LEAST_SERVICE = 0.5
LEAST_RANGE_M = 0.1  # EPANET's, and its required pressure where a file states none
HIGHEST_PRESSURE_M = 150
NEVER = "never"
ORDERS = ("plan", "largest-first", "probable-first", "schedule")
STRATEGIES = ("plan", "longest-first", "probable-first", "by-weight")


class ValvePlacing(TypedDict, total=False):
    valves_crs: Any
    valve_distance: float


class Hydraulics(ValvePlacing, total=False):
    required_pressure: float | None
    minimum_pressure: float | None
    breaks: str
    valves: Any


class FacilityInputs(PgaReading, total=False):
    pga: Any
    facilities: Any
    out_from: str
    power_lost: Any
    blackout: bool


class HazardInputs(FacilityInputs, FieldInputs, total=False):
    pgv_sigma: float | None
    pgv_sigma_map: Any
    pga_sigma: float | None
    pga_sigma_map: Any
    sigma_crs: Any
    rate_sigma: float
    pgd_rate_sigma: float | None
    between_share: float
    correlation_km: float
    model: str


class Crews(TypedDict, total=False):
    crews: int
    leak_hours: float
    break_hours: float
    times_by: str
    repair_times: Any


class Sites(TypedDict, total=False):
    site_field: str | None
    sites_crs: Any
    site_weight: float
    max_distance: float


class Census(TypedDict, total=False):
    population_field: str | None
    blocks_crs: Any
    max_distance: float


class StudyRiskInputs(Hydraulics, HazardInputs, Crews, Census, Workers, total=False):
    storage: str
    runs: int
    seed: int
    service_threshold: float
    name: str | None
    return_period: float | None
    blocks: Any
    recovery_runs: int
    power_hours: float


class RiskInputs(StudyRiskInputs, total=False):
    magnitude: float | None
    gr_a: float | None
    gr_b: float | None


# fmt: off
VALVES = (
    Input("valves", "layer", "Isolation valves",
          "Points, or a table of link and node: a valve on that link, next to that node. Shutting off a break "
          "then closes its whole segment.", geometry=("point", "")),
    Input("valve_distance", "number", "Farthest valve from its link (m)", "For valves that are given as points.",
          default=5.0, within=(0.01, 1000), advanced=True),
    Input("valves_crs", "crs", "CRS of the valves", "Only where the file has none, or a wrong one.", advanced=True),
)
HYDRAULICS = grouped(
    "Hydraulics",
    Input("required_pressure", "number", "Required pressure (m)",
          "A node gets its whole demand from this pressure up. By default the model's own, or "
          "else 10 m. The thesis takes 10 m for a secondary network and 20 m for a primary one.",
          within=(LEAST_RANGE_M, HIGHEST_PRESSURE_M)),
    Input("minimum_pressure", "number", "Minimum pressure (m)",
          "A node gets nothing at this pressure or below. By default the model's own, or else 0.",
          within=(0, HIGHEST_PRESSURE_M), advanced=True),
    Input("breaks", "choice", "A broken pipe is",
          "shut-off isolates the break, as the thesis assumes. spill leaves both sides of the "
          "break running.", default="shut-off", choices=("shut-off", "spill")),
    *VALVES,
)
# fmt: on
