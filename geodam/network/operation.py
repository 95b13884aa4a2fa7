"""How a model runs through time: taken from it for its layers, and given back to it."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import wntr

from geodam.epanet.inp import Network, constant_pattern, network_from_text, network_text
from geodam.epanet.inp_logic import logic_statements
from geodam.epanet.inp_writer import hydraulic_option_rows, time_rows
from geodam.errors import counted, listed, warn
from geodam.network.carried import Carried
from geodam.network.sketch import Link, Node, Sketch
from geodam.translation import Text

NO_PATTERN = "*"
_UNEDITED = 1e-9

Demand = tuple[float, str | None, str | None]  # the base in m³/s, the pattern and the category


def operation_of(network: Network) -> Carried:
    options, blank = network.options.hydraulic, wntr.network.WaterNetworkModel()
    settings = []
    for heading, rows in (("[TIMES]", time_rows), ("[OPTIONS]", hydraulic_option_rows)):
        usual = set(rows(blank))
        settings += [heading, *(row for row in rows(network) if row not in usual)]
    return Carried(
        patterns={
            name: pattern.multipliers.tolist() or [1] for name, pattern in network.patterns()
        },
        default_pattern=options.pattern if options.pattern in network.pattern_name_list else None,
        pattern_times_s=(network.options.time.pattern_timestep, network.options.time.pattern_start),
        multiplier=options.demand_multiplier,
        settings=settings,
        logic=[
            (text, {_key(element): _kind(element) for element in elements})
            for text, elements in logic_statements(network)
        ],
        apart=_apart(network),
    )


def _key(element: Any) -> str:
    return f"{'node' if hasattr(element, 'node_type') else 'link'} {element.name}"


def _kind(element: Any) -> str:
    """What settles the meaning of a control's numbers, and whether it may have a control."""
    if getattr(element, "check_valve", False):
        return "CV"
    names = ("valve_type", "link_type", "node_type")
    return next(str(getattr(element, name)) for name in names if hasattr(element, name))


def _apart(network: Network) -> list[str]:
    nodes = {
        name: Node(f"{node.node_type.lower()}s", name, np.zeros(2))
        for name, node in network.nodes()
    }
    ends = ([nodes[at.start_node_name], nodes[at.end_node_name]] for _, at in network.links())
    links = [Link("pipes", None, np.zeros((2, 2)), {}, pair) for pair in ends]
    sketch = Sketch(list(nodes.values()), links)
    fed = sketch.reached_from(sketch.of_kind("reservoirs", "tanks")) & set(sketch.ends_at())
    return [name for name, node in nodes.items() if node not in fed]


class Patterns:
    """Puts a model's patterns back under the mean demands and first heads of its layers."""

    def __init__(self, network: Network, carried: Carried) -> None:
        self._network, self._multiplier = network, carried.multiplier
        self._means = {name: float(np.mean(values)) for name, values in carried.patterns.items()}
        self._unknown: set[str] = set()
        self._overruled: list[str] = []
        for name, values in carried.patterns.items():
            network.add_pattern(name, values)
        if carried.patterns:
            network.options.hydraulic.pattern = carried.default_pattern
        self._needs_constant = carried.default_pattern is not None

    def known(self, name: str | None) -> str | None:
        if name and name not in self._means:
            self._unknown.add(name)
        return name if name in self._means else None

    def demands(self, data: dict[str, Any]) -> list[Demand]:
        """Demands with the mean that the layer gives, whatever its other columns say."""
        wanted = data.get("demand", 0.0) / self._multiplier
        stated = data.get("demands") or [(1.0, data.get("pattern"), None)]
        parts = [(base, self.known(name), category) for base, name, category in stated]
        means = [base * self._means.get(name or "", 1.0) for base, name, _ in parts]
        mean, size = sum(means), sum(map(abs, means))
        if not data.get("demands") or abs(wanted - mean) > _UNEDITED * size + 1e-15:
            if mean and math.isclose(abs(mean), size):
                parts = [(base / mean * wanted, name, label) for base, name, label in parts]
            elif data.get("demands"):  # flows in and out, or a pattern whose mean is nought
                parts.append((wanted - mean, None, None))
            else:
                parts = [(wanted, None if wanted else parts[0][1], None)]
        return [(base, name or self._constant(), category) for base, name, category in parts]

    def _constant(self) -> str | None:
        return constant_pattern(self._network) if self._needs_constant else None

    def head(self, node: Node) -> tuple[float, str | None]:
        """The base head and pattern that start a reservoir at the head of its layer."""
        head_m, name = node.data["head"], self.known(node.data.get("pattern"))
        factor = self._network.get_pattern(name).at(0) if name else 1.0
        if factor:
            return head_m / factor, name
        if head_m == 0 and not math.isnan(node.data["base"]):
            return node.data["base"], name
        self._overruled.append(str(node.name))
        return head_m, None

    def report(self) -> None:
        if self._unknown:
            warn(
                "The layers name patterns that they do not hold: {names}. What follows those is taken as constant.",
                names=listed(sorted(self._unknown)),
            )
        if self._overruled:
            warn(
                "The head of {overruled} is taken as constant, as its pattern starts at 0.",
                overruled=listed(self._overruled),
            )


def with_operation(network: Network, carried: Carried, renamed: Iterable[Node | Link]) -> Network:
    """A copy with the times, options and controls. `renamed` have names that no layer gave them."""
    kinds = {_key(at): _kind(at) for _, at in (*network.nodes(), *network.links())}
    for element in renamed:
        kinds.pop(f"{'node' if isinstance(element, Node) else 'link'} {element.name}", None)
    rows, lost, missing = list(carried.settings), [], dict[str, None]()
    for text, needs in carried.logic:
        if gone := [key for key, kind in needs.items() if kinds.get(key) != kind]:
            lost.append(text.split("\n")[0])
            missing |= dict.fromkeys(key.split(" ", 1)[1] for key in gone)
        else:
            rows += ["[RULES]" if text.startswith("RULE") else "[CONTROLS]", text]
    if lost:
        warn(
            "Left out of the model: {controls} ({lost}). Each needs something that was deleted, renamed, "
            "left out or changed in kind: {missing}. Put that back, or write the control again in EPANET.",
            controls=counted(len(lost), "control"),
            lost=listed(lost),
            missing=listed(missing),
        )
    text = network_text(network).removesuffix("[END]\n") + "\n".join(rows)
    return network_from_text(text, Text("the model that these layers make"))
