"""Random towns with tanks, pumps, closed pipes, check valves, PRVs and wells, drawn in many ways."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import geodam
from geodam.epanet.solving.states import Failure, Kind

FOOT = 0.3048
# Litres per second in each flow unit, and whether lengths are then in feet.
UNITS = {"LPS": (1, False), "CMH": (1 / 3.6, False), "GPM": (3.785411784 / 60, True)}


@dataclass(frozen=True)
class Pipe:
    name: str
    start: str
    end: str
    length_m: float
    diameter_mm: float
    minor_loss: float = 0
    status: str = "Open"


@dataclass(frozen=True)
class Town:
    """`nodes` have x, y, level and demand. R is the reservoir and T the tank."""

    nodes: dict
    pipes: tuple
    has_pump: bool
    timed_pipe: str
    tank_diameter_m: float
    datum_m: float = 0
    units: str = "LPS"
    prefix: str = ""

    def text(self):
        per_unit, in_feet = UNITS[self.units]
        metre, millimetre = (1 / FOOT, 1 / 25.4) if in_feet else (1, 1)
        pressure, named = 0.4333 / FOOT if in_feet else 1, self.prefix
        level = {name: (node[2] + self.datum_m) * metre for name, node in self.nodes.items()}
        lines = ["[JUNCTIONS]"] + [
            f"{named}{name} {level[name]} {demand / per_unit} {'day' if demand > 0 else ''}"
            for name, (*_, demand) in self.nodes.items()
            if name not in ("R", "T")
        ]
        sizes = " ".join(str(size * metre) for size in (2, 0.2, 5, self.tank_diameter_m))
        lines += [f"[RESERVOIRS]\n{named}R {level['R']}\n[TANKS]\n{named}T {level['T']} {sizes} 0"]
        lines += ["[PIPES]"] + [
            f"{named}{p.name} {named}{p.start} {named}{p.end} {p.length_m * metre} "
            f"{p.diameter_mm * millimetre} 110 {p.minor_loss} {p.status}"
            for p in self.pipes
        ]
        lines += [f"[VALVES]\nV {named}N5 {named}Low {150 * millimetre} PRV {22 * pressure} 0"]
        if self.has_pump:
            lines += [
                f"[PUMPS]\nU {named}R {named}Head HEAD c\n[CURVES]\nc {45 / per_unit} {52 * metre}",
                f"[CONTROLS]\nLINK U OPEN IF NODE {named}T BELOW {3 * metre}",
                f"LINK U CLOSED IF NODE {named}T ABOVE {4.8 * metre}",
            ]
        lines += ["[CONTROLS]"] + [
            f"LINK {named}{pipe.name} CLOSED AT TIME 3"
            for pipe in self.pipes
            if pipe.name.rstrip("+") == self.timed_pipe
        ]
        lines += ["[PATTERNS]\nday 0.6 1.5 1.2 0.7\n[TIMES]\nPattern Timestep 3:00"]
        lines += [f"[OPTIONS]\nUnits {self.units}\n[COORDINATES]"]
        lines += [f"{named}{name} {x} {y}" for name, (x, y, *_) in self.nodes.items()]
        return "\n".join(lines) + "\n[END]\n"


def read(town):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "town.inp").write_text(town.text(), encoding="utf-8")
        return geodam.read_network(Path(folder, "town.inp"))


def random_town(seed):
    """A grid of three by three, a lower district behind a PRV, and perhaps a well."""
    random = np.random.default_rng(seed)
    has_pump, has_well = random.random(2) < 0.6
    nodes = {
        f"N{n}": (600 * (n % 3), 600 * (n // 3), random.uniform(0, 22), random.uniform(1, 6))
        for n in range(9)
    }
    nodes |= {
        "R": (-900, 0, 0 if has_pump else 55, 0),
        "Head": (-850, 0, 2, 0),
        "T": (1200, 1700, 42, 0),
        "Low": (1250, 600, -15, 1),
        "Far": (2000, 600, -25, 3),
        "Well": (0, 1600, 8, -random.uniform(3, 25) if has_well else 0),
    }
    ends = [(f"N{n}", f"N{n + 1}") for n in range(9) if n % 3 < 2]
    ends += [(f"N{n}", f"N{n + 3}") for n in range(6)]
    ends += [("Head", "N0"), ("N8", "T"), ("Low", "Far"), ("Well", "N6")]
    ends += [("R", "Head")] * (not has_pump) + [("T", "N4")] * (random.random() < 0.5)
    statuses = dict(zip(random.permutation(12).tolist(), ("Closed", "CV", "timed"), strict=False))
    pipes = [
        Pipe(
            f"P{number}",
            start,
            end,
            float(np.hypot(*np.subtract(nodes[start][:2], nodes[end][:2]))),
            random.choice([100, 150, 200]) if number < 12 else 250,
            random.choice([0, 4]),
            statuses.get(number, "Open").replace("timed", "Open"),
        )
        for number, (start, end) in enumerate(ends)
    ]
    timed = next(f"P{number}" for number, status in statuses.items() if status == "timed")
    return Town(nodes, tuple(pipes), has_pump, timed, random.uniform(6, 14))


def random_failures(town, seed):
    random = np.random.default_rng([seed, 1])
    break_kind = Kind.SPILL if random.random() < 0.3 else Kind.SHUT_OFF
    failures = []
    for pipe in random.integers(len(town.pipes), size=random.integers(1, 9)).tolist():
        kind = break_kind if random.random() < 0.35 else Kind.LEAK
        bore_m2 = np.pi / 4 * (town.pipes[pipe].diameter_mm / 1000) ** 2
        area_m2 = {Kind.LEAK: random.uniform(2e-4, 2e-3), Kind.SPILL: bore_m2}.get(kind, 0.0)
        failures.append(Failure(pipe, kind, area_m2, random.random()))
    return failures


def split(town, failures, at=0.37):
    """Every pipe in two. A check valve stays with the first part."""
    nodes, pipes = dict(town.nodes), []
    for pipe in town.pipes:
        start, end, middle = (
            np.array(nodes[pipe.start]),
            np.array(nodes[pipe.end]),
            f"M{len(nodes)}",
        )
        nodes[middle] = (*(start + at * (end - start))[:3].tolist(), 0)
        for share, changes in (
            (at, {"end": middle}),
            (1 - at, {"start": middle, "name": f"{pipe.name}+"}),
        ):
            status = "Open" if pipe.status == "CV" and "name" in changes else pipe.status
            sizes = {"length_m": share * pipe.length_m, "minor_loss": share * pipe.minor_loss}
            pipes.append(replace(pipe, status=status, **sizes, **changes))
    moved = [
        f._replace(pipe=2 * f.pipe, at=f.at / at)
        if f.at < at
        else f._replace(pipe=2 * f.pipe + 1, at=(f.at - at) / (1 - at))
        for f in failures
    ]
    return replace(town, nodes=nodes, pipes=tuple(pipes)), moved


def reverse(town, failures):
    pipes = [p if p.status == "CV" else replace(p, start=p.end, end=p.start) for p in town.pipes]
    moved = [f if pipes[f.pipe].status == "CV" else f._replace(at=1 - f.at) for f in failures]
    return replace(town, pipes=tuple(pipes)), moved


def reorder_and_rename(town, failures):
    nodes, last = dict(reversed(town.nodes.items())), len(town.pipes) - 1
    moved = [failure._replace(pipe=last - failure.pipe) for failure in reversed(failures)]
    return replace(town, nodes=nodes, pipes=town.pipes[::-1], prefix="ñ-"), moved


def in_gallons(town, failures):
    return replace(town, units="GPM"), failures


def in_cubic_metres(town, failures):
    return replace(town, units="CMH"), failures


def in_the_mountains(town, failures):
    return replace(town, datum_m=2240), failures


REDRAWINGS = (split, reverse, reorder_and_rename, in_gallons, in_cubic_metres, in_the_mountains)
