"""The parts of a network that its valves shut off together."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from wntr.network import LinkStatus

from geodam.epanet.geometry import network_name
from geodam.epanet.inp import Network
from geodam.epanet.solving.model import wells_of
from geodam.epanet.solving.shutdowns import Isolation, Shutdown, together
from geodam.errors import counted, listed, warn
from geodam.supply.valves import link_names

_NOTABLE_SHARE, _NOTABLE_PIPES = 0.3, 50


def node_names(network: Network) -> list[str]:
    return network.junction_name_list + network.reservoir_name_list + network.tank_name_list


def outlet_shutdowns(network: Network, plants: Sequence[str] = ()) -> dict[str, Shutdown]:
    """For each reservoir, tank and plant, of its links; and for each well, of its flow."""
    found = {
        name: [Shutdown()]
        for name in (*network.reservoir_name_list, *network.tank_name_list, *plants)
    }
    for number, name in enumerate(link_names(network)):
        link = network.get_link(name)
        for place, node in enumerate((link.start_node_name, link.end_node_name)):
            if node in found:
                found[node].append(_closing(link, number, float(place)))
    junctions = network.junction_name_list
    wells = {junctions[well]: Shutdown(wells=(well,)) for well in wells_of(network)}
    return {name: together(parts) for name, parts in found.items()} | wells


def _closing(link: Any, number: int, place: float) -> Shutdown:
    if link.link_type == "Pipe":
        return Shutdown(valves=((number, place),))
    return Shutdown(devices=(link.name,))


def always_closed(network: Network) -> np.ndarray:
    """By link, pipes first: closed in the model, with nothing to open it."""
    steered = {a.target()[0].name for _, control in network.controls() for a in control.actions()}
    steered |= {name for name, pump in network.pumps() if pump.speed_pattern_name}
    links = map(network.get_link, link_names(network))
    return np.array(
        [k.initial_status == LinkStatus.Closed and k.name not in steered for k in links]
    )


class Segments:
    """Nodes and stretches of link, joined wherever there is no valve. `ends` are each link's nodes."""

    def __init__(self, network: Network, places: list[list[float]]) -> None:
        self.links = [network.get_link(name) for name in link_names(network)]
        position = {name: number for number, name in enumerate(node_names(network))}
        self.ends = np.array(
            [(position[link.start_node_name], position[link.end_node_name]) for link in self.links]
        )
        firsts = len(position) + np.cumsum([0, *(len(own) + 1 for own in places)])
        stretches = np.column_stack([firsts[:-1], firsts[1:] - 1])
        joins = coo_array(
            (np.ones(self.ends.size), (self.ends.ravel(), stretches.ravel())), (firsts[-1],) * 2
        )
        self.count, labels = connected_components(joins, directed=False)
        self.of_nodes = labels[: len(position)]
        along = [labels[first:last].tolist() for first, last in pairwise(firsts)]
        closings: dict[int, list[Shutdown]] = defaultdict(list)
        for number, (link, own, sides) in enumerate(zip(self.links, places, along, strict=True)):
            for place, pair in zip(own, pairwise(sides), strict=True):
                for segment in pair * (pair[0] != pair[1]):
                    closings[segment].append(_closing(link, number, place))
        for name, shutdown in outlet_shutdowns(network).items():
            closings[self.of_nodes[position[name]]].append(shutdown)
        parts = [closings[segment] for segment in range(self.count)]
        self.isolation = Isolation(places, along, list(map(together, parts)), list(map(len, parts)))
        self.stretches = [
            (number, segment, begin, end)
            for number, (own, sides) in enumerate(zip(places, along, strict=True))
            for segment, (begin, end) in zip(sides, pairwise([0.0, *own, 1.0]), strict=True)
            if end > begin
        ]
        """Each has its link, its segment, and the shares of the link at which it begins and ends."""
        self.length_m, self.pipes = np.zeros(self.count), np.zeros(self.count, int)
        for number, segment, begin, end in self.stretches:
            if number < network.num_pipes:
                self.length_m[segment] += (end - begin) * self.links[number].length
                self.pipes[segment] += 1
        self._question(network)

    def _question(self, network: Network) -> None:
        largest = self.length_m.argmax()
        share = self.length_m[largest] / self.length_m.sum()
        if share > _NOTABLE_SHARE and self.pipes[largest] > _NOTABLE_PIPES:
            warn(
                "One segment has {pipes} and {share:.0%} of the network's length, and any break in it "
                "shuts it all off. Check that --valves has every valve.",
                pipes=counted(self.pipes[largest], "pipe"),
                share=share,
            )
        closed = zip(self.links, always_closed(network), self.isolation.places, strict=True)
        if spanned := [link.name for link, is_closed, own in closed if is_closed and not own]:
            warn(
                "{network_name} keeps {names} closed, but --valves has no valve there, so a break on "
                "one side shuts off the other too. If that is a closed valve, add it.",
                network_name=network_name(network),
                names=listed(spanned),
            )
