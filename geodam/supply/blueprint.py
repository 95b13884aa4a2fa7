"""All that the EPANET solver needs of a model, as plain data that a worker takes without WNTR."""

from dataclasses import dataclass

from geodam.supply.topology import Topology


@dataclass(frozen=True)
class Blueprint:
    """`text` is an input file in litres per second; `inflows` count junctions from 0."""

    name: str
    text: str
    topology: Topology
    mid_elevation_m: list[float]
    inflows: list[int]
    pumps: list[str]
    power_pumps: list[str]
    minimum_pressure: float
    required_pressure: float
    emitter_exponent: float
