"""Ground motion along pipes, and the repair rates that it gives, averaged piece by piece."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from geodam.errors import warn
from geodam.io.motion_labels import PGV
from geodam.io.units import PGV_LOGARITHM
from geodam.overlay.lines import Pieces, Segments
from geodam.progress import Progress
from geodam.seismic.motion import Motion, extremes
from geodam.translation import Text

_STRONGEST_RECORDED_CMS = 320
_COMPONENTS_DIFFER = 5
# No pipe is damaged below this, and it is also ln(210): where wrong units come to rest.
_SUSPICIOUSLY_WEAK_CMS = 5.35
_HIGHEST_INTENSITY = 12
_SUSPICIOUSLY_SMALL_PGD = 2


@dataclass(frozen=True)
class Exposure:
    """Means along each pipe, over the share `cover` of it where the motion is known."""

    mean: np.ndarray
    cover: np.ndarray
    rate_km: np.ndarray


def exposure(
    segments: Segments | None,
    motions: Sequence[Motion],
    combine: str,
    rate_km: Callable[[np.ndarray], np.ndarray],
    progress: Progress,
) -> Exposure:
    """Rates are taken in each piece and then averaged: the rate of the mean would be wrong."""
    count, batches = _pieces(segments, motions, progress)
    sums, strongest = np.zeros((4, count)), 0.0
    for pieces in batches:
        motion = _combined(pieces.values, motions, combine)
        strongest = max(strongest, extremes(motion)[1])
        known = np.isfinite(motion)
        # A segment's pieces lie together, so they are added up before being scattered.
        runs = np.flatnonzero(np.diff(pieces.line, prepend=-1))
        for total, integrand in zip(sums, (1, known, motion, rate_km(motion)), strict=True):
            weighed = np.fmax(pieces.length_m * integrand, 0)  # what is unknown adds nothing
            np.add.at(total, pieces.line[runs], np.add.reduceat(weighed, runs))
    length, covered, motion_sum, rate_sum = sums
    if covered.any():
        (_question_pgv if motions[0].quantity is PGV else _question_pgd)(strongest, motions)
    with np.errstate(invalid="ignore"):
        return Exposure(motion_sum / covered, np.nan_to_num(covered / length), rate_sum / covered)


def _pieces(
    segments: Segments | None, motions: Sequence[Motion], progress: Progress
) -> tuple[int, Iterable[Pieces]]:
    maps = [motion.values for motion in motions if not isinstance(motion.values, np.ndarray)]
    if maps and segments:
        return segments.line_count, segments.across(maps, progress)
    by_pipe = [np.asarray(motion.values) for motion in motions]
    count = len(by_pipe[0])
    return count, [Pieces(np.arange(count), np.ones(count), by_pipe)]


def _combined(values: list[np.ndarray], motions: Sequence[Motion], combine: str) -> np.ndarray:
    first, *others = (m.in_usual_unit(v) for v, m in zip(values, motions, strict=True))
    if not others:
        return first
    both = (first > 0) & (others[0] > 0)
    ratio = first[both].sum() / others[0][both].sum() if both.any() else 1
    if not 1 / _COMPONENTS_DIFFER < ratio < _COMPONENTS_DIFFER:
        one, other = (motion.name for motion in motions)
        warn(
            "{one} and {other} differ too much for two components of one earthquake. Check that "
            "their units are the same.",
            one=one,
            other=other,
        )
    return np.hypot(first, others[0]) if combine == "resultant" else (first + others[0]) / 2


def _question_pgv(strongest_cms: float, motions: Sequence[Motion]) -> None:
    motion = motions[0]
    if motion.known_as == "ShakeMap":  # whose unit is not in doubt
        return
    name, each_cms = motion.name, strongest_cms / len(motions) ** 0.5
    if strongest_cms > _STRONGEST_RECORDED_CMS:
        warn(
            "{name} reaches {strongest_cms:.0f} cm/s, about the strongest shaking ever recorded "
            "or more. If it is in mm/s, set --pgv-unit.",
            name=name,
            strongest_cms=strongest_cms,
        )
    elif each_cms < _SUSPICIOUSLY_WEAK_CMS:
        advice = Text("Check --pgv-unit, and that it is not an acceleration.")
        if motion.unit == "cm/s":
            advice = Text(
                "If it holds logarithms (a ShakeMap 4 raster does) or m/s, set --pgv-unit to "
                "{pgv_logarithm} or m/s.",
                pgv_logarithm=PGV_LOGARITHM,
            )
        warn(
            "{name} is at most {strongest_cms:.3g} cm/s under the pipes, too weak to do much harm. {advice}",
            name=name,
            strongest_cms=strongest_cms,
            advice=advice,
        )
    elif each_cms <= _HIGHEST_INTENSITY and motion.known_as == "unnamed":
        warn(
            "{name} is at most {strongest_cms:.3g} under the pipes, as an intensity would be, and "
            "nothing in it says that it is PGV. If it is, set --pgv-unit to cm/s.",
            name=name,
            strongest_cms=strongest_cms,
        )


def _question_pgd(largest_cm: float, motions: Sequence[Motion]) -> None:
    (motion,) = motions
    largest = largest_cm / motion.quantity.units[motion.unit]
    if 0 < largest < _SUSPICIOUSLY_SMALL_PGD and motion.unit in ("cm", "mm"):
        warn(
            "{motion} is at most {largest:g} {unit} under the pipes. If it is in metres, set --pgd-unit to m.",
            motion=motion.name,
            largest=largest,
            unit=motion.unit,
        )
