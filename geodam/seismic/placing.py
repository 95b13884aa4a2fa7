"""Pipes as a layer, a model or a plain table, and where they lie if that is known."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.errors import InputError
from geodam.io.diameters import DIAMETER_NAMES
from geodam.io.fields import require_field, source_of
from geodam.io.layers import located, read_features, usable_shapes
from geodam.io.motion_columns import USUAL_NAMES
from geodam.overlay.lines import Segments
from geodam.seismic.inputs import DamageInputs
from geodam.seismic.pipes import ID_NAMES, LENGTH, lengths_m
from geodam.seismic.zones import ZONE_NAMES


@dataclass(frozen=True)
class Placed:
    """Pipes with no place are a plain table, with no segments and None for each line."""

    pipes: pd.DataFrame
    lines: np.ndarray
    segments: Segments | None
    length_field: str | None
    length_m: np.ndarray


def read_pipes(pipes: Any, crs: Any) -> tuple[pd.DataFrame, bool]:
    """The pipes as a frame, and whether they are those of a network model."""
    if isinstance(pipes, str | Path) and Path(pipes).suffix.lower() != ".inp":
        expected = ID_NAMES, LENGTH.names, DIAMETER_NAMES, USUAL_NAMES, ZONE_NAMES
        pipes = read_features(pipes, geometry="line", expected=expected, text=ID_NAMES + ZONE_NAMES)
    if isinstance(pipes, pd.DataFrame):
        return pipes, False
    from geodam.epanet.geometry import network_name, pipes_layer
    from geodam.epanet.inp import as_network

    if not (network := as_network(pipes)).num_pipes:
        raise InputError(
            "{network_name} has no pipes, so none can be damaged.",
            network_name=network_name(network),
        )
    return pipes_layer(network, crs), True


def place(pipes: pd.DataFrame, inputs: DamageInputs, *, under_map: bool, is_model: bool) -> Placed:
    crs, length_field = inputs["crs"], inputs["length_field"]
    is_layer = isinstance(pipes, gpd.GeoDataFrame)
    drawn = is_layer and not (pipes.geometry.isna() | pipes.is_empty).all()
    if under_map and not drawn:
        raise InputError(
            "{source} has no geometry, so no map can be laid over it. Give pipes with coordinates, or give "
            "--pgv as one number or as a table of pipe_id and pgv. Zones may be a column of either table.",
            source=source_of(pipes, "the pipes"),
        )
    if under_map or (drawn and not (is_model and crs is None)):
        pipes = located(pipes, crs, "--crs")
        lines = usable_shapes(pipes, "line")
        segments = Segments(lines, pipes.crs)
        length_m = lengths_m(pipes, length_field, segments.line_lengths_m())
        return Placed(pipes, lines, segments, length_field, length_m)
    table = pd.DataFrame(pipes.drop(columns=pipes.geometry.name) if is_layer else pipes)
    table.attrs = pipes.attrs
    named = length_field and require_field(table, [length_field], "--length-field")
    field = named or LENGTH.require(table, "--length-field")
    LENGTH.stated(table, field)  # with no drawing to check it by, an unknown unit is refused
    length_m = lengths_m(table, field, np.full(len(table), np.nan))
    if np.isnan(length_m).all():
        raise InputError(
            "{source}, column '{field}' is empty for every pipe. Fill it in.",
            source=source_of(table),
            field=field,
        )
    return Placed(table, np.full(len(table), None), None, field, length_m)
