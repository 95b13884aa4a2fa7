"""All that the EPANET solver needs of a model, as plain data that a worker takes without WNTR."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Delivery:
    """How much of its demand a junction gets at each pressure."""

    minimum_m: float
    required_m: float
    exponent: float


@dataclass(frozen=True)
class Blueprint:
    """`text` is an input file in litres per second, with its junctions and pipes first.

    `pipe_levels_m` has the ground at each pipe's two ends. `wells` count junctions from 0. Only
    if it is `gated` can failures close its pumps and control valves.
    """

    name: str
    text: str
    junction_count: int
    pipe_levels_m: np.ndarray
    wells: list[int]
    tanks: list[str]
    delivery: Delivery
    emitter_exponent: float
    gated: bool = False
