"""What every supply step starts from: a network made ready to solve, and its damage."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from geodam.epanet.geometry import network_crs
from geodam.epanet.inp import Network, as_network
from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.model import blueprint_of, pressure_driven
from geodam.errors import warn
from geodam.io.layers import Layer
from geodam.supply.failures import match_damage, read_damage
from geodam.supply.inputs import Hydraulics
from geodam.supply.limits import delivery_of
from geodam.supply.segments import Segments
from geodam.supply.valves import valve_places


class Scenario:
    """`network` is the user's own, and `model` its pressure-driven copy."""

    def __init__(
        self,
        network: Network | str | Path,
        damage: Layer,
        crs: Any,
        hydraulics: Hydraulics,
        *,
        steady: bool = True,
    ) -> None:
        self.network, self.table = as_network(network), read_damage(damage)
        self.delivery = delivery_of(self.network, hydraulics)
        self.model = pressure_driven(self.network, self.delivery, steady=steady)
        self.crs = network_crs(self.network, crs, self.table)
        self.damage = match_damage(self.network, self.table, hydraulics["breaks"])
        self.segments = None
        if (valves := hydraulics["valves"]) is not None:
            places = valve_places(self.network, self.crs, valves, hydraulics)
            self.segments = Segments(self.network, places)
            self.damage = replace(self.damage, isolation=self.segments.isolation)
            if hydraulics["breaks"] == "spill":
                warn("With --breaks spill no break is shut off, so --valves changes no deficit.")

    def blueprint(self, model: Network | None = None) -> Blueprint:
        """Of the model as it now is, or of another copy of the network."""
        return blueprint_of(model or self.model, gated=self.damage.needs_gates)
