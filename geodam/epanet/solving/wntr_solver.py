"""WNTR's own simulator: slow, and independent of EPANET."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import wntr

from geodam.epanet.geometry import network_name
from geodam.epanet.inp import Network, quiet_wntr
from geodam.epanet.inp_logic import logic_not_in_wntr
from geodam.epanet.solving.model import mean_demands
from geodam.epanet.solving.solution import Solution
from geodam.epanet.solving.states import Failure, emitter_coefficient
from geodam.epanet.solving.topology import Topology
from geodam.epanet.solving.wntr_damage import add_orifice, apply_failures
from geodam.errors import InputError
from geodam.translation import Text


class WntrSolver:
    """Solves damage states of a steady model from `pressure_driven`."""

    def __init__(self, model: Network) -> None:
        _refuse_unsupported(model)
        self._model = deepcopy(model)
        for _, junction in self._model.junctions():  # the simulator would ignore emitters
            area_m2 = (junction.emitter_coefficient or 0) / emitter_coefficient(1)
            add_orifice(self._model, junction, area_m2)

    def close(self) -> None:
        """There is nothing to release."""

    def solve(self, failures: Sequence[Failure]) -> Solution | None:
        """The damage state, or None if the simulator does not converge."""
        model, junctions = deepcopy(self._model), self._model.junction_name_list
        outlets = apply_failures(model, failures)
        try:
            with quiet_wntr():
                results = wntr.sim.WNTRSimulator(model).run_sim(convergence_error=True)
        except RuntimeError:
            return None
        except (TypeError, AttributeError, ValueError, NotImplementedError) as error:
            raise InputError(
                "WNTRSimulator cannot run {network_name}, most likely for one of its rules "
                "({error}). Set --solver to epanet.",
                network_name=network_name(model),
                error=error,
            ) from None
        nodes = {name: table.iloc[0] for name, table in results.node.items()}
        demands_m3s = mean_demands(self._model)
        cut_off = _cut_off(
            model, results.link["status"].iloc[0], np.flatnonzero(mean_demands(model) < 0)
        )
        return Solution.tidied(
            demands_m3s,
            nodes["demand"][junctions].to_numpy(float),
            nodes["pressure"][junctions].to_numpy(float),
            cut_off[: len(junctions)],
            np.array([nodes["leak_demand"][names].sum() for names in outlets], dtype=float),
            results.link["flowrate"].iloc[0][self._model.pipe_name_list].to_numpy(float),
        )


def _cut_off(model: Network, statuses: Any, wells: np.ndarray) -> np.ndarray:
    nodes = model.junction_name_list + model.reservoir_name_list + model.tank_name_list
    position = {name: index for index, name in enumerate(nodes)}
    links = [link for _, link in model.links()]
    ends = [(position[link.start_node_name], position[link.end_node_name]) for link in links]
    one_way = [link.link_type == "Pump" or getattr(link, "check_valve", False) for link in links]
    sources = np.concatenate([wells, np.arange(model.num_junctions, len(nodes))])
    start, end = np.array(ends).T
    topology = Topology(start, end, ~np.array(one_way, dtype=bool), sources, len(nodes))
    closed = statuses[[link.name for link in links]].to_numpy() == 0
    return topology.cut_off(closed, np.zeros(len(sources), dtype=bool), np.arange(0))


def _refuse_unsupported(model: Network) -> None:
    options = model.options.hydraulic
    valves = {valve.valve_type for _, valve in model.valves()}
    pumps = [pump for _, pump in model.pumps()]
    unsupported = {
        Text("{headloss} head loss", headloss=options.headloss): options.headloss != "H-W",
        Text("pressure-breaker and general-purpose valves"): valves & {"PBV", "GPV"},
        Text("emitters whose exponent is not 0.5"): options.emitter_exponent != 0.5,
        Text("controls or rules that only EPANET knows"): logic_not_in_wntr(model),
        Text("pump speeds other than 1"): any(p.speed_timeseries.at(0) != 1 for p in pumps),
    }
    for feature, present in unsupported.items():
        if present:
            raise InputError(
                "{network_name} has {feature}, which WNTRSimulator cannot solve. Set --solver to epanet.",
                network_name=network_name(model),
                feature=feature,
            )
