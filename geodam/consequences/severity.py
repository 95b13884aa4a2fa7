"""Severity classes from a flood's depth, velocity and their product DV."""

import math
from dataclasses import dataclass

import numpy as np

from geodam.consequences.choices import DRY, GRAHAM_MEDIUM_DV, RAMP, SEVERITIES
from geodam.errors import InputError, listed, warn
from geodam.io.fields import cell_error, labels, require_field, source_of
from geodam.io.layers import Layer, read_features
from geodam.io.measures import FLOW_PER_WIDTH, METRES, SPEED, Measure
from geodam.io.text import fold

CLASS_NAMES = ("severity", "severidad", "class", "clase", "name", "nombre")

# A raster of float32 holds 4.6 as 4.5999999, which must still count as on the limit.
_ON_THE_LIMIT = 1e-6
_LIMITS = {
    "depth": Measure("depth profundidad tirante calado d", METRES),
    "velocity": Measure("velocity velocidad v", SPEED),
    "dv": Measure("dv vd", FLOW_PER_WIDTH),
}
_IN_ENGLISH = {
    "bajo": "low",
    "baja": "low",
    "medio": "medium",
    "media": "medium",
    "alto": "high",
    "alta": "high",
}
_MOST_CLASSES = 12


@dataclass(frozen=True)
class Limits:
    """Where a class begins: it is reached when any one of these is. SI units."""

    depth: float = math.inf
    velocity: float = math.inf
    dv: float = math.inf


@dataclass(frozen=True)
class Scheme:
    """Names and colours from dry upward, and the limits of each class after the first wet one."""

    name: str
    classes: tuple[tuple[str, str], ...]
    limits: tuple[Limits, ...]
    limit_is_higher: bool = True

    @property
    def keys(self) -> list[str]:
        return [class_key(name) for name, _ in self.classes[1:]]

    def uses(self, quantity: str) -> bool:
        return any(math.isfinite(getattr(limits, quantity)) for limits in self.limits)

    def classify(self, wet: np.ndarray, cells: dict[str, np.ndarray]) -> np.ndarray:
        """0 where dry, then 1 and up. A quantity that is missing or NaN reaches no limit."""
        margin = 1 - _ON_THE_LIMIT if self.limit_is_higher else 1 + _ON_THE_LIMIT
        codes, reached = wet.astype(np.uint8), np.zeros_like(wet)
        for limits in reversed(self.limits):  # whatever reaches a class is past those below it
            for quantity, values in cells.items():
                if math.isfinite(limit := getattr(limits, quantity)):
                    reached |= values >= limit * margin
            codes += reached & wet
        return codes


def class_key(name: str) -> str:
    """What follows par_ in a class's column, which must fit a shapefile.

    >>> class_key("Medio"), class_key("Very high"), class_key("Hazard 2")
    ('medium', 'veryhi', 'hazar2')
    """
    stem = fold(name).rstrip("0123456789")
    number = fold(name)[len(stem) :][:6]
    return _IN_ENGLISH.get(fold(name), stem[: 6 - len(number)] + number)


def scheme_of(name: str, high_dv: float, table: Layer | None) -> Scheme:
    if table is not None:
        return _own_scheme(table)
    if name == "aidr":
        ends = ((0.3, 2, 0.3), (0.5, 2, 0.6), (1.2, 2, 0.6), (2, 2, 1), (4, 4, 4))
        classes = _coloured([f"H{number}" for number in range(1, 7)])
        return Scheme(name, classes, tuple(Limits(*end) for end in ends), limit_is_higher=False)
    limits = {
        "graham": (Limits(depth=3.0, dv=GRAHAM_MEDIUM_DV), Limits(dv=high_dv)),
        "mudflow": (Limits(depth=0.2, dv=0.2), Limits(depth=1.0, dv=1.0)),
        "mudflow-depth": (Limits(depth=0.2), Limits(depth=1.0)),
        "mudflow-dv": (Limits(dv=0.2), Limits(dv=1.0)),
    }
    return Scheme(name, (DRY, *SEVERITIES), limits[name])


def _coloured(names: list[str]) -> tuple[tuple[str, str], ...]:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in RAMP])
    places = np.linspace(0, len(RAMP) - 1, len(names))
    shades = np.column_stack([np.interp(places, range(len(RAMP)), channel) for channel in stops.T])
    return (
        DRY,
        *(
            (name, "#" + bytes(shade.round().astype(np.uint8)).hex())
            for name, shade in zip(names, shades, strict=True)
        ),
    )


def _own_scheme(given: Layer) -> Scheme:
    """A row a class from the mildest up, each with the values at which it begins."""
    expected = (CLASS_NAMES, *(measure.names for measure in _LIMITS.values()))
    table = read_features(given, expected=expected, text=CLASS_NAMES)
    source, name_field = source_of(table), require_field(table, CLASS_NAMES)
    names, keys = labels(table, name_field).tolist(), {"", "total"}
    for row, name in enumerate(names):
        if class_key(name or "") in keys:
            raise cell_error(
                table, name_field, row, "must be a name whose first six letters no other class has."
            )
        keys.add(class_key(name))
    starts, unused = {}, dict.fromkeys(table.select_dtypes("number").columns)
    for quantity, measure in _LIMITS.items():
        if field := measure.find(table):
            values = measure.values(table, field, low=0, high=1000)
            starts[quantity] = values
            unused.pop(field, None)
            falls = np.flatnonzero(values < np.fmax.accumulate(values))
            if falls.size:
                raise cell_error(
                    table, field, falls[0], "is below an earlier class's. List the mildest first."
                )
            if values[0] > 0:
                raise cell_error(
                    table,
                    field,
                    0,
                    "must be empty or 0: limits are where a class begins. For the "
                    "depth from which ground is flooded, use --min-depth.",
                )
    if unused:
        warn(
            "{source}: only depth, velocity and dv set limits. Not used: {unused}.",
            source=source,
            unused=listed(unused),
        )
    limits = tuple(
        Limits(**{q: float(v[row]) for q, v in starts.items() if v[row] > 0})
        for row in range(1, len(names))
    )
    if not 2 <= len(names) <= _MOST_CLASSES or Limits() in limits:
        raise InputError(
            "{source} needs 2 to {most_classes} classes, and for each but the first a depth, "
            "velocity or dv at which it begins.",
            source=source,
            most_classes=_MOST_CLASSES,
        )
    return Scheme("given", _coloured(names), limits)
