"""A finished sketch as a WNTR model."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
import wntr
from pyproj import CRS

from geodam.epanet.inp import Network, quiet_wntr
from geodam.epanet.inp_lines import LONGEST_NAME_BYTES, inp_word
from geodam.errors import InputError, listed, warn
from geodam.io.crs import transformer
from geodam.network.carried import Carried
from geodam.network.operation import Patterns
from geodam.network.sketch import Link, Node, Sketch

_PREFIXES = {
    "junctions": "J",
    "reservoirs": "R",
    "tanks": "T",
    "pipes": "P",
    "pumps": "PU",
    "valves": "V",
}
_SHORTEST_PIPE_M = 0.01
_CURVE_ROUNDING = 1e-6


def give_names(elements: Sequence[Node] | Sequence[Link]) -> list[Node | Link]:
    """Usable, unique names. Those that are so already are kept; gives the elements of the rest."""
    taken: set[str] = set()
    others: list[Node | Link] = []
    for element in elements:
        if element.name and element.name == inp_word(element.name) and element.name not in taken:
            taken.add(element.name)
        else:
            others.append(element)
    numbers = {prefix: count(1) for prefix in _PREFIXES.values()}
    changes = []
    for element in others:
        if element.name:
            word = inp_word(element.name)
            stem = word.encode()[: LONGEST_NAME_BYTES - 6].decode(errors="ignore")
            choices = (f"{stem}.{n}" if n > 1 else word for n in count(1))
        else:
            prefix = _PREFIXES[element.kind]
            choices = (f"{prefix}{n}" for n in numbers[prefix])
        name = next(choice for choice in choices if choice not in taken)
        if element.name:
            changes.append(f"{element.name} → {name}")
        taken.add(name)
        element.name = name
    if changes:
        warn(
            "Parts of split pipes, and names that repeat or that EPANET cannot hold, are renamed: {changes}.",
            changes=listed(changes),
        )
    return others


def assemble(sketch: Sketch, formula: str, plane: CRS, crs: CRS, carried: Carried) -> Network:
    back = transformer(plane, crs)

    def placed(points: np.ndarray) -> list[tuple[float, float]]:
        x, y = np.round(
            back.transform(*np.reshape(points, (-1, 2)).T), 9 if crs.is_geographic else 4
        )
        x[~np.isfinite(x)] = y[~np.isfinite(y)] = np.nan
        return list(zip(x.tolist(), y.tolist(), strict=True))

    network = wntr.network.WaterNetworkModel()
    options = network.options.hydraulic
    with quiet_wntr():
        options.inpfile_units, options.headloss = "LPS", formula
    times = network.options.time
    times.pattern_timestep, times.pattern_start = carried.pattern_times_s
    patterns = Patterns(network, carried)
    places = placed(np.array([node.place for node in sketch.nodes]))
    for node, place in zip(sketch.nodes, places, strict=True):
        _add_node(network, node, place, patterns)
    for link in sketch.links:
        _add_link(network, link, patterns)
        network.get_link(link.name).vertices = (
            placed(link.points[1:-1]) if len(link.points) > 2 else []
        )
    patterns.report()
    return network


def _add_curve(network: Network, kind: str, points: Any) -> str | None:
    if not points:
        return None
    name = f"{kind.lower()}-{network.num_curves + 1}"
    network.add_curve(name, kind, points)
    return name


def _add_node(network: Network, node: Node, place: tuple[float, float], patterns: Patterns) -> None:
    data = node.data
    if node.kind == "reservoirs":
        network.add_reservoir(node.name, *patterns.head(node), coordinates=place)
    elif node.kind == "tanks":
        keys = ("elevation", "init_level", "min_level", "max_level", "diameter", "min_vol")
        network.add_tank(
            node.name,
            **{key: data[key] for key in keys},
            vol_curve=_add_curve(network, "VOLUME", _reaching_its_levels(data)),
            overflow=data["overflow"],
            coordinates=place,
        )
    else:
        (base, pattern, category), *others = patterns.demands(data)
        network.add_junction(node.name, base, pattern, data["elevation"], place, category)
        junction = network.get_node(node.name)
        junction.emitter_coefficient = data.get("emitter") or None
        for demand in others:
            junction.add_demand(*demand)


def _reaching_its_levels(tank: dict[str, Any]) -> list[tuple[float, float]]:
    """A volume curve may miss the tank's lowest or highest level by its rounding."""
    points = sorted(tank["curve"] or [])
    for end, level in ((0, tank["min_level"]), (-1, tank["max_level"])):
        if points and abs(points[end][0] - level) <= _CURVE_ROUNDING * max(level, 1):
            points[end] = (level, points[end][1])
    return points


def _add_link(network: Network, link: Link, patterns: Patterns) -> None:
    data, named = link.data, (link.name, link.ends[0].name, link.ends[1].name)
    if link.kind == "pumps":
        curve = _add_curve(network, "HEAD", data["curve"])
        drive = ("HEAD", curve) if curve else ("POWER", data["power"])
        network.add_pump(
            *named, *drive, data["speed"], patterns.known(data["pattern"]), data["status"]
        )
    elif link.kind == "valves":
        setting = data["setting"]
        if data["type"] == "GPV":
            setting = _add_curve(network, "HEADLOSS", data["curve"])
        network.add_valve(
            *named, data["diameter"], data["type"], data["minor_loss"], setting, data["status"]
        )
    else:
        if not (data["length"] > 0 or link.is_placed):
            raise InputError(
                "Pipe {link} has no geometry and no length. Fill in length_m.", link=link.name
            )
        length = data["length"] * link.share if data["length"] > 0 else link.length_m()
        is_as_stated = data["length"] > 0 and link.share == 1
        check_valve = data["status"] == "CV"
        network.add_pipe(
            *named,
            length if is_as_stated else max(length, _SHORTEST_PIPE_M),
            data["diameter"],
            data["roughness"],
            data["minor_loss"] * link.share,
            "OPEN" if check_valve else data["status"],
            check_valve,
        )
        network.get_link(link.name).tag = inp_word(data["tag"]) if data["tag"] else None
