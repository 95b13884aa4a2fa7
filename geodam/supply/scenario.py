"""What every supply step starts from: a network made ready to solve, and its damage."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from geodam.epanet.geometry import network_crs
from geodam.epanet.inp import Network, as_network
from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.model import blueprint_of, pressure_driven
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.solver import EpanetSolver
from geodam.errors import InputError, warn
from geodam.io.fields import source_of
from geodam.io.layers import Layer
from geodam.io.records import records_of
from geodam.supply.failures import match_damage, read_damage
from geodam.supply.inputs import Hydraulics
from geodam.supply.limits import delivery_of
from geodam.supply.segments import Segments
from geodam.supply.state_layers import converged, question_baseline
from geodam.supply.valves import valve_places

_MAKE_DAMAGE = ("pipe-damage", "earthquake-study")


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
        self.segments, self._given = None, damage
        if (valves := hydraulics["valves"]) is not None:
            places = valve_places(self.network, self.crs, valves, hydraulics)
            self.segments = Segments(self.network, places)
            self.damage = replace(self.damage, isolation=self.segments.isolation)
            if hydraulics["breaks"] == "spill":
                warn("With --breaks spill no break is shut off, so --valves changes no deficit.")

    def made_with(self, parameter: str) -> Any:
        """Of pipe-damage, if the damage comes from there and says so."""
        own = (r["parameters"] for r in records_of(self._given) if r["step"] in _MAKE_DAMAGE)
        return next(own, self.table.attrs).get(parameter)

    def rate_model(self, given: str) -> str:
        used, source = self.made_with("model"), source_of(self.table)
        if used and given not in ("auto", used):
            raise InputError("{source} was made with --model {used}.", source=source, used=used)
        if not used and given == "auto":
            raise InputError(
                "{source} does not record its repair-rate model. Give it as --model.", source=source
            )
        return used or given

    def baseline(self, blueprint: Blueprint, *, spent: bool) -> Solution:
        """The intact network's solution, with a warning if it already lacks water."""
        with closing(EpanetSolver(blueprint, spent=spent)) as solver:
            intact = converged(solver.solve([]), self.network, 0)
        question_baseline(self.network, intact, self.delivery, spent=spent)
        return intact

    def blueprint(self, model: Network | None = None) -> Blueprint:
        """Of the model as it now is, or of another copy of the network."""
        return blueprint_of(model or self.model, gated=self.damage.needs_gates)
