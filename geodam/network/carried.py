"""What belongs to a whole model, and travels in one text column of its layers.

The text is cut in parts, and the parts are dealt out again and again, so that any fair share of
the features still holds them all. A small layer has the whole text on each feature.
"""

import json
import math
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import pandas as pd

from geodam.errors import listed, warn
from geodam.io.fields import find_field, labels, source_of

COLUMN = "inp_data"
SHAPEFILE_CELL_BYTES = 254

_PART = re.compile(r"v1 ([0-9a-f]{8}) (\d{1,9})/(\d{1,9}) <(.*)>")
_PART_LENGTH = 220  # with its heading, within a shapefile's cell
_COPIES = 16
_FREE_TEXT = ("curve", "demands")
_CHECKED = {
    "pipes": ("diam_mm", "roughness"),
    "junctions": ("elev_m", "demand_lps"),
    "reservoirs": ("head_m",),
    "tanks": ("elev_m", "level_m", "min_lvl_m", "max_lvl_m", "diam_m"),
    "pumps": ("power_kw", "speed"),
    "valves": ("diam_mm", "setting"),
}

Layers = Mapping[str, Any]


@dataclass
class Carried:
    patterns: dict[str, list[float]] = field(default_factory=dict)
    default_pattern: str | None = None
    pattern_times_s: tuple[float, float] = (3600, 0)
    """Their step and their start."""
    multiplier: float = 1.0
    settings: list[str] = field(default_factory=list)
    """Lines of an input file: its times and hydraulic options."""
    logic: list[tuple[str, dict[str, str]]] = field(default_factory=list)
    """Each control or rule, with the kind of each "node NAME" or "link NAME" that it needs."""
    apart: list[str] = field(default_factory=list)
    """The nodes that no link joins to a reservoir or tank, and those that have no link at all."""
    extremes: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    """By layer and column. Models hold placeholders that a survey's layer is refused for."""
    long_cells: list[str] = field(default_factory=list)
    """Those that a shapefile would cut short."""


def with_carried(layers: Layers, carried: Carried) -> dict[str, Any]:
    """The layers, each of which holds all that is carried."""
    by_start: dict[str, str] = {}
    layers = {kind: _told_apart_when_cut(layer, by_start) for kind, layer in layers.items()}
    carried.long_cells = [cell for start, cell in by_start.items() if start != cell]
    for kind, layer in layers.items():
        known = {name: layer[name].dropna() for name in _CHECKED[kind]}
        carried.extremes[kind] = {
            name: [float(values.min()), float(values.max())]
            for name, values in known.items()
            if len(values)
        }
    usual = vars(Carried())
    text = json.dumps(
        {name: value for name, value in vars(carried).items() if value != usual[name]},
        separators=(",", ":"),
    )
    most = math.ceil(len(text) / _PART_LENGTH)
    return {
        kind: _dealt(layer, cycle(_parts(text, min(most, len(layer) // _COPIES or 1))))
        for kind, layer in layers.items()
    }


def _told_apart_when_cut(layer: pd.DataFrame, by_start: dict[str, str]) -> pd.DataFrame:
    """A cut cell is known by its start, so one that starts like another has its spaces changed."""

    def distinct(cell: str) -> str:
        spaced, attempt = cell, 0
        while by_start.setdefault(_cut(spaced), spaced) != spaced:
            attempt += 1  # each of its bits doubles one space
            *words, last = cell.split(" ")
            spaced = "".join(word + " " * (1 + (attempt >> n & 1)) for n, word in enumerate(words))
            spaced += last
        return spaced

    return layer.assign(**{name: layer[name].map(distinct) for name in _FREE_TEXT if name in layer})


def for_shapefiles(layers: Layers) -> dict[str, Any]:
    """The same layers with no cell too long. Only all of them together hold what is carried."""
    text = _whole_texts(layers)[0][0]
    parts = _parts(text, math.ceil(len(text) / _PART_LENGTH))
    if len(parts) > sum(map(len, layers.values())):
        warn(
            "Shapefiles with so few features have no room for this model's patterns, controls, "
            "times, options and long curves, which are lost. Write a GeoPackage to keep them."
        )
    deck = cycle(parts)
    return {
        kind: _dealt(layer, deck).assign(
            **{name: layer[name].map(_cut, "ignore") for name in _FREE_TEXT if name in layer}
        )
        for kind, layer in layers.items()
    }


def _cut(cell: str) -> str:
    return cell.encode()[:SHAPEFILE_CELL_BYTES].decode(errors="ignore").rstrip()


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def _parts(text: str, count: int) -> list[str]:
    size, checksum = math.ceil(len(text) / count), _checksum(text)
    return [
        f"v1 {checksum} {n + 1}/{count} <{text[n * size : (n + 1) * size]}>" for n in range(count)
    ]


def _dealt(layer: pd.DataFrame, deck: Any) -> pd.DataFrame:
    return layer.assign(**{COLUMN: pd.Series([next(deck) for _ in layer.index], dtype=object)})


def _whole_texts(layers: Layers) -> tuple[list[str], int]:
    """The texts that can be put together, the commonest first, and how many have left a trace."""
    found: dict[tuple[str, int], dict[int, str]] = defaultdict(dict)
    features: Counter[str] = Counter()
    for layer in layers.values():
        name = find_field(layer, [COLUMN])
        for cell, count in Counter(filter(None, labels(layer, name)) if name else ()).items():
            if cell.startswith("v1 "):
                features[cell[3:11]] += count
            if part := _PART.fullmatch(cell):
                found[part[1], int(part[3])][int(part[2])] = part[4]
    joined = ("".join(parts[n] for n in sorted(parts)) for parts in found.values())
    whole = {_checksum(text): text for text in joined}
    return [whole[key] for key, _ in features.most_common() if key in whole], len(features)


def gather(layers: Layers) -> tuple[Carried | None, dict[str, Any]]:
    """What the layers carry, if anything, and the layers with their long cells made whole."""
    texts, traces = _whole_texts(layers)
    sources = listed(
        source_of(layer, f"--{kind}")
        for kind, layer in layers.items()
        if find_field(layer, [COLUMN])
    )
    if traces and not texts:
        warn(
            "{sources}: column '{column}' is incomplete, so the model's patterns, controls, times "
            "and options are lost, and a long curve may be cut short. Give all the layers that "
            "network-to-layers wrote, or write them again as a GeoPackage.",
            sources=sources,
            column=COLUMN,
        )
    elif traces > 1:
        warn(
            "{sources} come from {traces} models. The patterns, controls, times and options are "
            "those of the one with the most features.",
            sources=sources,
            traces=traces,
        )
    if not texts:
        return None, dict(layers)
    carried = Carried(**json.loads(texts[0]))
    whole = {_cut(cell): cell for cell in carried.long_cells}
    restored = {}
    for kind, layer in layers.items():
        names = [name for name in _FREE_TEXT if whole and name in layer]
        restored[kind] = layer.assign(
            **{n: [whole.get(cell, cell) for cell in labels(layer, n)] for n in names}
        )
        if find_field(layer, [COLUMN]):
            restored[kind].attrs = layer.attrs | {"extremes": carried.extremes.get(kind, {})}
    return carried, restored


def is_modelled(layer: pd.DataFrame) -> bool:
    return "extremes" in layer.attrs


def widened(layer: pd.DataFrame, column: str, low: float, high: float) -> tuple[float, float]:
    """A plausible range, stretched to hold what the layer's own model had in that column."""
    least, most = layer.attrs.get("extremes", {}).get(column.lower(), (low, high))
    slack = 1e-9  # a format may round the last digits
    return (
        least - slack * abs(least) if least < low else low,
        most + slack * abs(most) if most > high else high,
    )
