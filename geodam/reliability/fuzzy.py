"""The reliability of a system whose parts are graded by judgement, after Arumí."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodam.errors import listed, warn
from geodam.io.layers import Layer
from geodam.reliability.event_tree import combinations, no_accident, read_system
from geodam.reliability.fuzzy_tables import GRADES, read_modes, read_paths
from geodam.reliability.union import MOST_CASES, MOST_COMPONENTS, MOST_PATHS, union_chance
from geodam.translation import Text

_ALPHAS = np.linspace(0, 1, 21)
_CUTS = 2 * len(_ALPHAS) - 1
_CORNERS = [0, len(_ALPHAS) - 1, _CUTS - 1]


@dataclass(frozen=True)
class FuzzyReliability:
    """What `fuzzy_reliability` finds. Triples are (low, peak, high)."""

    reliability: list[float]
    """The paper's index, which takes the paths to be independent."""
    grade: str
    exact: list[float]
    """With each component counted once. NaN if the system is too large."""
    exact_grade: str | None
    table: pd.DataFrame
    """Components, paths and the system: `kind name low peak high grade importance if_failed`, and
    each path's `components`."""
    cuts: pd.DataFrame
    """`alpha index_low index_high exact_low exact_high`, and with a system `safe_low safe_high`."""
    no_accident: list[float] | None = None
    """The chance of ending on a safe branch. Paths alone do not tell it."""
    no_accident_grade: str | None = None


def fuzzy_reliability(
    modes: Layer, paths: Layer | None = None, *, system: Layer | None = None
) -> FuzzyReliability:
    """Combine failure modes into components, components into paths, and paths into the system.

    The paths of a `system` are what has failed on each branch of its event tree that ends in an
    accident.
    """
    triangles = read_modes(modes)
    names = list(triangles)
    if system is None:
        tree, members = None, read_paths(paths, names)
    else:
        tree = read_system(system, names)
        members = {str(n): failed for n, failed in enumerate(combinations(tree), 1)}
    if unused := sorted(set(range(len(names))).difference(*members.values())):
        warn("No path has {names}.", names=listed(names[n] for n in unused))
    cuts = np.array([_cuts_of(modes_of_one) for modes_of_one in triangles.values()])
    parts, index, exact = _combined(names, members, cuts)
    low, peak, high = index[_CORNERS]
    ends = {
        "alpha": _ALPHAS,
        "index_low": low + _ALPHAS * (peak - low),
        "index_high": high + _ALPHAS * (peak - high),
        "exact_low": exact[: len(_ALPHAS)],
        "exact_high": exact[_CUTS - 1 :: -1][: len(_ALPHAS)],
    }
    safe = None
    if tree is not None:
        lows, highs = no_accident(tree, cuts[:, : len(_ALPHAS)], cuts[:, ::-1][:, : len(_ALPHAS)])
        ends |= {"safe_low": lows, "safe_high": highs}
        parts.append(_rows("system", [Text("no accident")], np.append(lows, highs[-2::-1])[None]))
        safe = [float(end) for end in (lows[0], lows[-1], highs[0])]
    return FuzzyReliability(
        index[_CORNERS].tolist(),
        str(_grade(peak)),
        exact[_CORNERS].tolist(),
        _grade(exact[_CORNERS[1]]),
        pd.concat(parts, ignore_index=True),
        pd.DataFrame(ends),
        safe,
        _grade(safe[1]) if safe else None,
    )


def _cuts_of(modes: Iterable[np.ndarray]) -> np.ndarray:
    """All is rising in each mode, so the ends of an α-cut come from the ends of the modes' cuts."""
    return np.prod([np.interp(np.linspace(0, 2, _CUTS), range(3), mode) for mode in modes], axis=0)


def _combined(
    names: list[str], members: dict[str, list[int]], cuts: np.ndarray
) -> tuple[list[pd.DataFrame], np.ndarray, np.ndarray]:
    """The table's rows, and the system's cuts by the paper's index and exactly."""
    # More columns: at the peaks, with each component in turn failed, and then perfect.
    peaks, itself = cuts[:, [_CORNERS[1]]], np.eye(len(names), dtype=bool)
    cases = np.hstack([cuts, np.where(itself, 0, peaks), np.where(itself, 1, peaks)])
    holding = np.array([cases[path].prod(axis=0) for path in members.values()])
    index, exact = 1 - (1 - holding).prod(axis=0), union_chance(members.values(), cases)
    failed, perfect = np.split((index if exact is None else exact)[_CUTS:], 2)
    if exact is None:
        exact = np.nan * index
        warn(
            "The exact value is refused: it takes at most {most_components} components, "
            "{most_paths} paths, and {most_cases:,} cases of shared components. The index, which "
            "overstates reliability, is given alone, and importance is measured on it.",
            most_components=MOST_COMPONENTS,
            most_paths=MOST_PATHS,
            most_cases=MOST_CASES,
        )
    parts = [
        _rows("component", names, cases).assign(importance=perfect - failed, if_failed=failed),
        _rows("path", list(members), holding).assign(
            components=[" · ".join(names[n] for n in path) for path in members.values()]
        ),
        _rows("system", ["index", "exact"], np.array([index, exact])),
    ]
    return parts, index, exact


def _grade(peak: float) -> str | None:
    """A peak on a limit takes the lower grade."""
    return None if np.isnan(peak) else GRADES[np.searchsorted([0.2, 0.4, 0.6, 0.8], peak - 1e-12)]


def _rows(kind: str, names: list[str], cases: np.ndarray) -> pd.DataFrame:
    low, peak, high = cases[:, _CORNERS].T
    grades = [_grade(value) for value in peak]
    return pd.DataFrame(
        {"kind": kind, "name": names, "low": low, "peak": peak, "high": high, "grade": grades}
    )
