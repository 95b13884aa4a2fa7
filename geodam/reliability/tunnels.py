"""Diversion tunnels and their rating, by eq. 8 of Marengo et al. (2013)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geodam.errors import warn
from geodam.io import fields
from geodam.io.layers import Layer, read_features
from geodam.io.measures import METRES, Measure
from geodam.io.text import fold
from geodam.io.units import GRAVITY

_WIDTHS = Measure("width diameter size ancho diametro", METRES)
_HEIGHTS = Measure("height altura", METRES)
_LENGTHS = Measure("length longitud", METRES)
_OUTLETS = Measure("outlet outlet_elevation invert salida cota_salida plantilla", METRES)
_SHAPE_FIELDS = ("shape", "forma", "section", "seccion", "tipo_seccion")
_SHAPES = {"portal": True, "baul": True, "circular": False, "circle": False, "circulo": False}
_FULL_AT_DIAMETERS = 1.2


@dataclass(frozen=True)
class Tunnels:
    """The last axis is the tunnel. Widths and roughness may have another before it, for cases."""

    portal: np.ndarray
    width: np.ndarray
    length: np.ndarray
    outlet: np.ndarray
    roughness: np.ndarray
    losses: np.ndarray

    @cached_property
    def _rating(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The equivalent diameter, and eq. 8's factors of the flow and of its square."""
        half = self.width / 2
        area = np.where(self.portal, 2 + np.pi / 2, np.pi) * half**2
        radius = area / (np.where(self.portal, 4 + np.pi, 2 * np.pi) * half)
        diameter = np.sqrt(4 * area / np.pi)
        friction = 2 * GRAVITY * self.roughness**2 * self.length / radius ** (4 / 3)
        linear = 0.2 / area * np.sqrt(diameter / GRAVITY)
        square = (1 + friction + self.losses) / (2 * GRAVITY * area**2)
        return diameter, linear, square

    def flow(self, stage: np.ndarray) -> np.ndarray:
        """Of all together. Below full flow, where eq. 8 fails, it falls off like a weir's."""
        diameter, linear, square = self._rating
        head = np.maximum(stage[..., None] - self.outlet, 0)
        full = np.maximum(head, _FULL_AT_DIAMETERS * diameter)
        flow = (linear + np.sqrt(linear**2 + 4 * square * (full - 1.015 * diameter))) / (2 * square)
        return np.sum(flow * (head / full) ** 1.5, axis=-1)

    def stage(self, flow: np.ndarray) -> np.ndarray:
        """At which they pass each flow."""
        low, span = np.full(np.shape(flow), self.outlet.min()), 2.0**20
        for _ in range(60):
            span /= 2
            low = np.where(self.flow(low + span) < flow, low + span, low)
        return low


def read_tunnels(table: Layer, rule: str) -> Tunnels:
    frame = read_features(table, expected=[_SHAPE_FIELDS, _WIDTHS.names, _LENGTHS.names])
    if field := fields.find_field(frame, ("count", "cantidad", "numero_tuneles")):
        counts = fields.known_numbers(frame, field, low=1, high=20).astype(int)
        frame = frame.iloc[np.arange(len(frame)).repeat(counts)]
    if heights := _HEIGHTS.find(frame):
        warn(
            "{source}: '{heights}' is not used. A tunnel is as high as it is wide.",
            source=fields.source_of(frame),
            heights=heights,
        )
    shape = fields.require_field(frame, _SHAPE_FIELDS)
    shapes = [_SHAPES.get(fold(word)) for word in fields.known_labels(frame, shape)]
    if None in shapes:
        raise fields.cell_error(frame, shape, shapes.index(None), "must be portal or circular.")
    portal = np.array(shapes)
    width_field, width = _WIDTHS.read(frame, low=0.1)
    for row in np.flatnonzero(width > 40):
        raise fields.cell_error(frame, width_field, int(row), "is too wide. Give metres.")
    if field := fields.find_field(frame, ("losses", "k", "perdidas")):
        losses = fields.known_numbers(frame, field, low=0, high=100)
    else:
        losses = np.zeros(len(frame))
        warn(
            "{source} has no column 'losses', so entrances and bends lose nothing.",
            source=fields.source_of(frame),
        )
    length, outlet = _LENGTHS.read(frame, low=1)[1], _OUTLETS.read(frame, low=-500)[1]
    return Tunnels(portal, width, length, outlet, _roughness(frame, portal, rule), losses)


def _roughness(frame: pd.DataFrame, portal: np.ndarray, rule: str) -> np.ndarray:
    """A circular tunnel's floor is the lowest quarter of its perimeter."""
    walls_names = ("n_walls", "n_paredes", "n", "manning", "roughness", "rugosidad")
    walls = fields.known_numbers(
        frame, fields.require_field(frame, walls_names), low=0.005, high=0.1
    )
    floor = walls
    if field := fields.find_field(frame, ("n_floor", "n_piso", "n_plantilla")):
        floor = fields.numbers(frame, field, low=0.005, high=0.1)
        floor = np.where(np.isnan(floor), walls, floor)
    share, power = np.where(portal, 2 / (4 + np.pi), 0.25), 1.5 if rule == "horton" else 1
    return (share * floor**power + (1 - share) * walls**power) ** (1 / power)
