"""Risk of water infrastructure: who has no water after an earthquake, who is below a dam.

The names in ``__all__`` are the public library. Modules below this one may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geodam.errors import ConvergenceError, GeodamError, GeodamWarning, InputError

if TYPE_CHECKING:
    from geodam.consequences.fatalities import life_loss
    from geodam.consequences.flood import flood_severity
    from geodam.consequences.population import population_at_risk
    from geodam.io.inp import read_network
    from geodam.io.layers import read_layer
    from geodam.io.rasters import Raster, read_raster
    from geodam.seismic.damage import pipe_damage
    from geodam.steps.runner import run
    from geodam.supply.deficit import damaged_network, supply_deficit

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "GeodamError",
    "GeodamWarning",
    "InputError",
    "Raster",
    "damaged_network",
    "flood_severity",
    "life_loss",
    "pipe_damage",
    "population_at_risk",
    "read_layer",
    "read_network",
    "read_raster",
    "run",
    "supply_deficit",
]

# Imported on first use, because WNTR alone takes two seconds.
_HOMES = {
    "Raster": "io.rasters",
    "damaged_network": "supply.deficit",
    "flood_severity": "consequences.flood",
    "life_loss": "consequences.fatalities",
    "pipe_damage": "seismic.damage",
    "population_at_risk": "consequences.population",
    "read_layer": "io.layers",
    "read_network": "io.inp",
    "read_raster": "io.rasters",
    "run": "steps.runner",
    "supply_deficit": "supply.deficit",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geodam' has no attribute {name!r}")
    return getattr(import_module(f"geodam.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
