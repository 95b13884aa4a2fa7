"""A finished sketch as a WNTR model."""

import re
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
import wntr
from pyproj import CRS

from geodam.errors import listed, warn
from geodam.io.crs import transformer
from geodam.io.inp import Network, quiet_wntr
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
_LONGEST_NAME_BYTES = 31


def inp_word(text: str) -> str:
    """Text that EPANET reads as one word, and never as a comment or a section."""
    return (
        re.sub(r'[\s;"\x00-\x1f]+|^\[', "_", text)
        .encode()[:_LONGEST_NAME_BYTES]
        .decode(errors="ignore")
    )


def give_names(elements: Sequence[Node] | Sequence[Link]) -> None:
    """Usable, unique names. Those that are so already are kept, whoever else wants them."""
    taken: set[str] = set()
    others = []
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
            stem = word.encode()[: _LONGEST_NAME_BYTES - 6].decode(errors="ignore")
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
            "Parts of split pipes, and names that repeat or that EPANET cannot hold, are renamed: "
            f"{listed(changes)}."
        )


def assemble(sketch: Sketch, formula: str, plane: CRS, crs: CRS) -> Network:
    back = transformer(plane, crs)

    def placed(points: np.ndarray) -> list[tuple[float, float]]:
        x, y = np.round(
            back.transform(*np.reshape(points, (-1, 2)).T), 9 if crs.is_geographic else 4
        )
        return list(zip(x.tolist(), y.tolist(), strict=True))

    network = wntr.network.WaterNetworkModel()
    options = network.options.hydraulic
    with quiet_wntr():
        options.inpfile_units, options.headloss = "LPS", formula
    for node, place in zip(
        sketch.nodes, placed(np.array([n.place for n in sketch.nodes])), strict=True
    ):
        _add_node(network, node, place)
    for link in sketch.links:
        _add_link(network, link)
        network.get_link(link.name).vertices = (
            placed(link.points[1:-1]) if len(link.points) > 2 else []
        )
    return network


def _add_curve(network: Network, kind: str, points: Any) -> str | None:
    if not points:
        return None
    name = f"{kind.lower()}-{network.num_curves + 1}"
    network.add_curve(name, kind, points)
    return name


def _add_node(network: Network, node: Node, place: tuple[float, float]) -> None:
    data = node.data
    if node.kind == "reservoirs":
        network.add_reservoir(node.name, data["head"], coordinates=place)
    elif node.kind == "tanks":
        sizes = {
            key: data[key]
            for key in ("elevation", "init_level", "min_level", "max_level", "diameter")
        }
        network.add_tank(
            node.name,
            **sizes,
            vol_curve=_add_curve(network, "VOLUME", data["curve"]),
            coordinates=place,
        )
    else:
        network.add_junction(
            node.name, data.get("demand", 0.0), elevation=data["elevation"], coordinates=place
        )


def _add_link(network: Network, link: Link) -> None:
    data, named = link.data, (link.name, link.ends[0].name, link.ends[1].name)
    if link.kind == "pumps":
        curve = _add_curve(network, "HEAD", data["curve"])
        drive = ("HEAD", curve) if curve else ("POWER", data["power"])
        network.add_pump(*named, *drive, speed=data["speed"], initial_status=data["status"])
    elif link.kind == "valves":
        setting = (
            _add_curve(network, "HEADLOSS", data["curve"])
            if data["type"] == "GPV"
            else data["setting"]
        )
        network.add_valve(
            *named, data["diameter"], data["type"], data["minor_loss"], setting, data["status"]
        )
    else:
        length = data["length"] * link.share if data["length"] > 0 else link.length_m()
        check_valve = data["status"] == "CV"
        network.add_pipe(
            *named,
            max(length, _SHORTEST_PIPE_M),
            data["diameter"],
            data["roughness"],
            data["minor_loss"] * link.share,
            "OPEN" if check_valve else data["status"],
            check_valve,
        )
        network.get_link(link.name).tag = inp_word(data["tag"]) if data["tag"] else None
