"""Risk of water infrastructure: who has no water after an earthquake, who is below a dam.

The names in ``__all__`` are the public library. Modules below this one may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geodam.errors import ConvergenceError, GeodamError, GeodamWarning, InputError

if TYPE_CHECKING:
    from geodam.breaching.estimates import breach
    from geodam.breaching.hydrograph import breach_hydrograph
    from geodam.breaching.tailings import tailings_release
    from geodam.consequences.classes import consequence_class
    from geodam.consequences.fatalities import life_loss
    from geodam.consequences.flood import flood_severity
    from geodam.consequences.incremental import incremental_consequences
    from geodam.consequences.methods import compare_methods
    from geodam.consequences.population import population_at_risk
    from geodam.flood.routing import route_flood
    from geodam.hecras.mapping import ras_to_rasters
    from geodam.io.inp import read_network
    from geodam.io.layers import read_layer
    from geodam.io.rasters import Raster, read_raster
    from geodam.network.from_layers import layers_to_network
    from geodam.network.to_layers import network_to_layers
    from geodam.reliability.alternatives import diversion_alternatives
    from geodam.reliability.diversion import diversion
    from geodam.reliability.frequency import flood_frequency
    from geodam.reliability.fuzzy import fuzzy_reliability
    from geodam.reliability.overtopping import overtopping_risk
    from geodam.report.study import report_html
    from geodam.seismic.damage import pipe_damage
    from geodam.steps.runner import run
    from geodam.supply.comparison import compare_earthquakes
    from geodam.supply.deficit import damaged_network, supply_deficit
    from geodam.supply.over_time import supply_over_time
    from geodam.supply.people import people_without_water
    from geodam.supply.repairs import repair_plan
    from geodam.supply.risk import supply_risk

__version__ = "0.2.0"

__all__ = [
    "ConvergenceError",
    "GeodamError",
    "GeodamWarning",
    "InputError",
    "Raster",
    "breach",
    "breach_hydrograph",
    "compare_earthquakes",
    "compare_methods",
    "consequence_class",
    "damaged_network",
    "diversion",
    "diversion_alternatives",
    "flood_frequency",
    "flood_severity",
    "fuzzy_reliability",
    "incremental_consequences",
    "layers_to_network",
    "life_loss",
    "network_to_layers",
    "overtopping_risk",
    "people_without_water",
    "pipe_damage",
    "population_at_risk",
    "ras_to_rasters",
    "read_layer",
    "read_network",
    "read_raster",
    "repair_plan",
    "report_html",
    "route_flood",
    "run",
    "supply_deficit",
    "supply_over_time",
    "supply_risk",
    "tailings_release",
]

# Imported on first use, because WNTR alone takes two seconds.
_HOMES = {
    "Raster": "io.rasters",
    "breach": "breaching.estimates",
    "breach_hydrograph": "breaching.hydrograph",
    "compare_earthquakes": "supply.comparison",
    "compare_methods": "consequences.methods",
    "consequence_class": "consequences.classes",
    "damaged_network": "supply.deficit",
    "diversion": "reliability.diversion",
    "diversion_alternatives": "reliability.alternatives",
    "flood_frequency": "reliability.frequency",
    "flood_severity": "consequences.flood",
    "fuzzy_reliability": "reliability.fuzzy",
    "incremental_consequences": "consequences.incremental",
    "layers_to_network": "network.from_layers",
    "life_loss": "consequences.fatalities",
    "network_to_layers": "network.to_layers",
    "overtopping_risk": "reliability.overtopping",
    "people_without_water": "supply.people",
    "pipe_damage": "seismic.damage",
    "population_at_risk": "consequences.population",
    "ras_to_rasters": "hecras.mapping",
    "read_layer": "io.layers",
    "read_network": "io.inp",
    "read_raster": "io.rasters",
    "repair_plan": "supply.repairs",
    "report_html": "report.study",
    "route_flood": "flood.routing",
    "run": "steps.runner",
    "supply_deficit": "supply.deficit",
    "supply_over_time": "supply.over_time",
    "supply_risk": "supply.risk",
    "tailings_release": "breaching.tailings",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geodam' has no attribute {name!r}")
    return getattr(import_module(f"geodam.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
