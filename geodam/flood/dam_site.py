"""From a point near a dam: which way is down, where the toe is, and what holds the reservoir back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from rasterio import features
from rasterio.transform import Affine
from rasterio.windows import Window
from scipy import ndimage

from geodam.errors import InputError
from geodam.flood.drainage import SIDES, SIDES_AND_CORNERS, Cells, cheapest, drainage, way_to
from geodam.flood.terrain import Domain
from geodam.translation import Text

_RADII = 110, 330  # in cells; the second where the first shows no way down
_LEVEL_M = 0.02  # within this, a lake is flat
_FALL = 0.4  # of the dam's height: a drop that shows a dam, or that the ground leads down
# What a metre of the way costs, beside the metres of ground that stand above the start.
_COST_ON_LAND, _COST_ON_LAKE = 0.05, 1.0
_LEAST_FALL_M, _RIVAL_COST = 3.0, 1.5
_LAKE_LENGTH = 6  # at most, in sides of the square that would hold its volume at the dam's height
_NARROW_LAKE_CELLS, _CELLS_OFF, _LAKES_TRIED = 10, 4, 10
_FALL_PER_M_FROM_POINT = 0.02


@dataclass(frozen=True)
class Dam:
    height: float
    volume: float


@dataclass(frozen=True)
class Site:
    """In the domain's plane."""

    way: np.ndarray
    """Points from the toe on, until the valley falls by itself."""
    axis: shapely.LineString
    crest: np.ndarray
    heading: np.ndarray
    lake: shapely.Geometry | None
    doubt: str


class _Surroundings:
    """The ground around the point, cell by cell."""

    def __init__(
        self, domain: Domain, read: Callable[[Window], np.ndarray], point: np.ndarray, radius: int
    ) -> None:
        row, column = map(int, domain.cells(point))
        self.domain, self.top, self.left = domain, row - radius, column - radius
        self.image = read(Window(self.left, self.top, 2 * radius + 1, 2 * radius + 1))
        known = np.isfinite(self.image)
        self.rows, self.columns = np.nonzero(known)
        self.points = domain.centres(self.rows + self.top, self.columns + self.left)
        if not known.any() or self.distances(point).min() > 2 * _CELLS_OFF * domain.size:
            raise InputError(
                "{dem} has only nodata around {place}.",
                dem=domain.dem.name,
                place=domain.place(point),
            )
        self.bed, self.cells = self.image[known], Cells(self.rows, self.columns)
        rim = ~ndimage.binary_erosion(known)[known]
        self.drains = drainage(self.bed, self.cells.pairs(SIDES_AND_CORNERS), rim)
        blank = np.where(known, self.image, 1e9)
        spread = ndimage.maximum_filter(blank, 3) - ndimage.minimum_filter(blank, 3)
        self.is_flat = (spread < _LEVEL_M)[known]

    def distances(self, point: np.ndarray) -> np.ndarray:
        return np.hypot(*(self.points - point).T)

    def level_at(self, points: np.ndarray) -> np.ndarray:
        rows, columns = self.domain.cells(points)
        found = self.cells.index(rows - self.top, columns - self.left)
        return np.where(found < 0, np.nan, self.bed[found])

    def lake_at(self, cell: int) -> np.ndarray | None:
        """The cells at its level that join it, if they make a flat."""
        patches = ndimage.label(np.abs(self.image - self.bed[cell]) < _LEVEL_M)[0][
            self.rows, self.columns
        ]
        lake = patches == patches[cell]
        return lake if self.is_flat[lake].any() or lake.sum() >= _NARROW_LAKE_CELLS else None

    def painted(self, chosen: np.ndarray) -> np.ndarray:
        image = np.zeros(self.image.shape, bool)
        image[self.rows, self.columns] = chosen
        return image


def find_site(
    domain: Domain,
    read: Callable[[Window], np.ndarray],
    point: np.ndarray,
    dam: Dam,
    toward: np.ndarray | None = None,
    is_toe: bool = False,
) -> Site:
    """`read` gives the bed on the domain's cells, and `toward` is any point further down the way."""
    thickness = max(3 * domain.size, 5 * dam.height)
    for radius in _RADII:
        around = _Surroundings(domain, read, point, radius)
        given = int(np.argmin(around.distances(point)))
        start = given if is_toe else _on_the_floor(around, given, dam, thickness)
        lake = None if is_toe else around.lake_at(start)
        if toward is not None and lake is None:
            far = around.distances(toward)
            start = given if far[start] > far[given] + domain.size else start
        way, doubt = _way_down(around, start, lake, dam, thickness, toward)
        if len(way) > 1 and not (doubt and lake is not None):
            break
    if len(way) < 2:
        raise InputError(
            "{dem} shows no way down from {place}. Give a point downstream as --toward.",
            dem=domain.dem.name,
            place=domain.place(point),
        )
    crest, toe = (0, 0) if is_toe else _crest_and_toe(around, way, lake, dam, thickness)
    if (
        not toe
        and lake is not None
        and _could_hold(around, lake, dam)
        and _is_hemmed_in(around, lake)
    ):
        doubt = doubt or Text(
            "the point is on a flat that may be its lake, and no dam shows around it"
        )
    points = around.points[way]
    along = distances_along(points)
    ahead = min(np.searchsorted(along, along[toe] + thickness), len(way) - 1)
    heading = points[ahead] - points[min(crest, ahead - 1)]
    heading /= np.hypot(*heading)
    gap = max(1.5 * domain.size, 2 * dam.height)
    centre = points[crest] - heading * gap * is_toe
    if not is_toe:
        toe = max(toe, min(int(np.searchsorted(along, along[crest] + gap)), len(way) - 1))
    if toward is None:
        falls = around.drains.spill[way[toe:]] < around.drains.spill[way[toe]] - _LEVEL_M
        last = toe + np.argmax(falls) if falls.any() else len(way) - 1
        doubt = doubt or ("" if is_toe else _divide(around, point, way[toe], thickness))
    else:
        last, doubt = len(way) - 1, ""
    onward = _flow_line(around, way[last], len(around.image))
    below = around.points[np.append(way[toe:last], onward)]
    return Site(
        way=points[toe : last + 1],
        axis=_axis(around, centre, heading, around.bed[way[toe]] + dam.height, dam, below),
        crest=centre,
        heading=heading,
        lake=_reservoir(around, centre, heading, thickness, way[toe]),
        doubt=doubt,
    )


def distances_along(points: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))


def _flow_line(around: _Surroundings, cell: int, longest: int) -> np.ndarray:
    line, after = [cell], around.drains.after
    while len(line) < longest and after[line[-1]] != line[-1]:
        line.append(after[line[-1]])
    return np.array(line)


def _on_the_floor(around: _Surroundings, cell: int, dam: Dam, thickness: float) -> int:
    """On a lake that a dam holds beside the point, or else on a stream that could fill the reservoir."""
    size, distances = around.domain.size, around.distances(around.points[cell])
    near = np.flatnonzero(distances <= max(_CELLS_OFF * size, thickness))
    near = near[np.argsort(distances[near], kind="stable")]
    levels, first, counts = np.unique(
        around.bed[near].round(2), return_index=True, return_counts=True
    )
    is_flat = np.isin(levels, around.bed[near[around.is_flat[near]]].round(2))
    likeliest = np.lexsort((-counts, ~is_flat))[:_LAKES_TRIED]
    for shore in near[first[likeliest[counts[likeliest] > 1]]]:
        if (lake := around.lake_at(shore)) is not None:
            feet = _below_shore(around, shore, lake, dam, thickness)
            if distances[feet].min(initial=np.inf) <= 2 * thickness and _could_hold(
                around, lake, dam
            ):
                return int(shore)
    line = _flow_line(around, cell, max(2 * _CELLS_OFF + 1, int(10 * dam.height / size)))
    drained = around.drains.cells_drained() * size**2
    if drained[line].max() < 3 * len(line) * size**2:  # still on a hillside
        line = _flow_line(around, cell, 2 * len(line))
    enough = min(5 * dam.volume / dam.height, drained[line].max() / 4)
    stop = np.argmax(np.append(np.diff(around.bed[line]) > -_LEVEL_M, True))
    if around.lake_at(line[stop]) is not None and drained[line[:stop]].max(initial=0) < min(
        enough, 100 * size**2
    ):
        return int(line[stop])  # down a bank to a flat, where catchments mean nothing
    stream = int(line[np.argmax(drained[line] >= enough)])
    for other in near[(drained[near] >= enough) & (distances[near] < distances[stream])]:
        if stream in _flow_line(around, other, 2 * len(line)):
            return int(other)
    return stream


def _could_hold(around: _Surroundings, lake: np.ndarray, dam: Dam) -> bool:
    """Whether a flat is large enough to be this dam's reservoir."""
    return bool(lake.sum() * around.domain.size**2 > min(dam.volume / dam.height / 5, 1e6))


def _way_down(
    around: _Surroundings,
    start: int,
    lake: np.ndarray | None,
    dam: Dam,
    thickness: float,
    toward: np.ndarray | None,
) -> tuple[np.ndarray, str]:
    """The cheapest way to ground that is clearly lower, and any doubt of it."""
    bed, spill, floor = around.bed, around.drains.spill, around.bed[start]
    cost = (
        _COST_ON_LAND
        + (bed - floor).clip(0)
        + (0 if lake is None else _COST_ON_LAKE * _with_shore(around, lake, floor))
    )
    if toward is not None:
        cost += 0.2 * (np.minimum(bed, floor) - bed.min())  # by the valley, not across its bends
    pairs = around.cells.pairs(SIDES_AND_CORNERS if lake is None else SIDES)
    costs, before = cheapest(around.points, pairs, cost, start)
    if toward is not None:
        far = around.distances(toward)
        if (
            bed[far <= far.min() + 2 * around.domain.size].min() > max(floor, spill[start]) + 1
            and far.min() < around.domain.size
        ):
            raise InputError(
                "The ground at --toward is higher than at the dam. Give a point downstream, on the valley's floor."
            )
        near = np.flatnonzero(far <= far.min() + 2 * around.domain.size)
        if far.min() < around.domain.size:
            return way_to(int(near[np.argmin(bed[near])]), before), ""
        # Beyond these surroundings, it only tells the side.
        costs = np.where(far < far[start], costs, np.inf)
    if (
        lake is not None
        and (foot := _foot_of_dam(around, start, lake, dam, thickness, costs)) is not None
    ):
        shore = np.argmin(np.where(lake, around.distances(around.points[foot]), np.inf))
        before = cheapest(around.points, pairs, cost, int(shore))[1]
        return np.append(way_to(foot, before), _flow_line(around, foot, 30)[1:]), ""
    reached = np.isfinite(costs)
    # The most that the ground falls without a climb higher than the dam, along any one way.
    cheap = reached & (
        costs <= dam.height * thickness + _COST_ON_LAKE * len(around.image) * around.domain.size
    )
    # From a pit's floor where that can be: its rim may be above the DEM's edge upstream.
    is_above_any = lake is not None or floor - spill[cheap].min() > 2 * _LEAST_FALL_M
    top = floor if is_above_any else spill[start]
    fall = min(_FALL * dam.height, (top - spill[cheap].min()) / 2)
    if fall < _LEVEL_M:
        line = _flow_line(around, start, len(around.image))
        return line, Text("the DEM shows no lower ground near the dam")
    targets = np.flatnonzero(reached & (spill <= top - fall))
    best = targets[np.argmin(costs[targets])]
    rivals = targets[costs[targets] < _RIVAL_COST * costs[best]]
    rivals = rivals[_parts_from(around, start, best, rivals)]
    way = np.append(way_to(int(best), before), _flow_line(around, int(best), 30)[1:])
    if len(rivals):
        place = around.domain.place(around.points[rivals[np.argmin(costs[rivals])]])
        return way, Text("the water could almost as easily flow towards {place}", place=place)
    return way, ""


def _is_hemmed_in(around: _Surroundings, lake: np.ndarray) -> bool:
    """As a lake is, and a step of a DEM in whole metres is not."""
    rim = ndimage.binary_dilation(around.painted(lake))[around.rows, around.columns] & ~lake
    return bool(rim.any() and np.mean(around.bed[rim] > around.bed[lake][0]) > 0.9)


def _with_shore(around: _Surroundings, lake: np.ndarray, level: float) -> np.ndarray:
    near = ndimage.binary_dilation(around.painted(lake), iterations=3)[around.rows, around.columns]
    return lake | (near & (around.bed > level))


def _parts_from(around: _Surroundings, start: int, cell: int, others: np.ndarray) -> np.ndarray:
    """Which of the others drain away in quite another direction."""
    ends = around.points[around.drains.outlet[np.append(cell, others)]] - around.points[start]
    return ends[1:] @ ends[0] < 0


def _foot_of_dam(
    around: _Surroundings,
    start: int,
    lake: np.ndarray,
    dam: Dam,
    thickness: float,
    costs: np.ndarray,
) -> int | None:
    """Where the ground just beyond the shore lies far below the lake, nearest to the point."""
    feet = _below_shore(around, start, lake, dam, thickness)
    distances = around.distances(around.points[start])[feet]
    farthest = _reservoir_length(around, lake, dam, thickness)
    score = -around.bed[feet] - _FALL_PER_M_FROM_POINT * distances
    score[~np.isfinite(costs[feet]) | (distances > farthest)] = -np.inf
    return int(feet[np.argmax(score)]) if np.isfinite(score).any() else None


def _below_shore(
    around: _Surroundings, start: int, lake: np.ndarray, dam: Dam, thickness: float
) -> np.ndarray:
    ashore = ndimage.distance_transform_edt(~around.painted(lake), around.domain.cell[::-1])
    is_low = around.bed[start] - around.bed >= max(_FALL * dam.height, _LEAST_FALL_M)
    is_low &= around.drains.spill < around.bed[start]
    return np.flatnonzero(is_low & (ashore[around.rows, around.columns] <= thickness))


def _reservoir_length(around: _Surroundings, lake: np.ndarray, dam: Dam, thickness: float) -> float:
    """How far from the dam a point on its lake may be."""
    return 2 * thickness + _LAKE_LENGTH * np.sqrt(dam.volume / dam.height) * _could_hold(
        around, lake, dam
    )


def _crest_and_toe(
    around: _Surroundings, way: np.ndarray, lake: np.ndarray | None, dam: Dam, thickness: float
) -> tuple[int, int]:
    """Their places on the way. Both are its start where the DEM shows no dam."""
    bed = around.bed[way]
    along = distances_along(around.points[way])
    shore = 0 if lake is None else int(np.flatnonzero(lake[way])[-1])
    # A resampled or noisy lake is only nearly flat.
    level = int(np.argmax(np.append(np.abs(bed - bed[0]) > max(1, 0.05 * dam.height), True))) - 1
    if (
        is_level := thickness
        < along[level]
        <= 2 * thickness + _LAKE_LENGTH * np.sqrt(dam.volume / dam.height)
    ):
        shore = max(shore, level)
    reach = np.flatnonzero(
        (along >= along[shore])
        & (along <= along[shore] + thickness * (0.6 if lake is None else 1.5))
    )
    crest = int(reach[np.argmax(bed[reach])])
    face = np.flatnonzero(
        (along >= along[crest]) & (along <= along[crest] + thickness * (1 + is_level))
    )
    beyond = min(int(np.searchsorted(along, along[face[-1]] + 3 * thickness)), len(way) - 1)
    slope = max(bed[face[-1]] - bed[beyond], 0) / max(along[beyond] - along[face[-1]], 1)
    # What the face falls, over what the valley would in that length.
    extra = bed[crest] - bed[face] - 2 * slope * (along[face] - along[crest])
    toe = int(face[np.argmax(extra >= 0.9 * extra.max())])
    is_dam = extra.max() >= max(_FALL * dam.height, _LEAST_FALL_M * (2 if is_level else 1))
    if lake is not None and not (is_level and is_dam):
        is_near = (
            along[shore]
            <= _reservoir_length(around, lake, dam, thickness) / (1 if is_dam else 4) + thickness
        )
        is_dam = is_near and (is_dam or bed[crest] - bed[0] >= max(2, 0.1 * dam.height))
    return (crest, toe) if is_dam else (0, 0)


def _divide(around: _Surroundings, point: np.ndarray, toe: int, thickness: float) -> str:
    """Whether ground beside the point, with no lake on it, drains away from the toe's valley."""
    distances = around.distances(point)
    beside = np.flatnonzero(distances <= 1.5 * around.domain.size)
    if around.is_flat[distances <= 2 * thickness].any() or not len(beside):
        return ""
    others = beside[_parts_from(around, beside[0], toe, beside)]
    ends = [_flow_line(around, cell, 15)[-1] for cell in others]
    if lower := [end for end in ends if around.drains.spill[end] < around.drains.spill[toe]]:
        place = around.domain.place(around.points[lower[0]])
        return Text(
            "the point is on a divide, and the ground also falls towards {place}", place=place
        )
    return ""


def _axis(
    around: _Surroundings,
    centre: np.ndarray,
    heading: np.ndarray,
    crest_level: float,
    dam: Dam,
    below: np.ndarray,
) -> shapely.LineString:
    """To each side, the shortest line to ground as high as the crest, or to a ridge, clear of the way."""
    size = around.domain.size
    longest = min(
        max(1.5 * np.sqrt(dam.volume / dam.height), 4 * size), len(around.image) * size / 2
    )
    reach, ends = np.arange(size / 2, longest, size / 2), []
    downstream = shapely.MultiPoint(
        below[np.hypot(*(below - centre).T) > max(6 * size, 10 * dam.height)]
    )
    for side in (1, -1):
        options = []
        for turn in np.radians([90, 105, 75, 120, 135]):
            ray = np.cos(turn) * heading + side * np.sin(turn) * np.array([-heading[1], heading[0]])
            points = centre + reach[:, None] * ray
            ground = around.level_at(points)
            highest = np.fmax.accumulate(ground)
            is_closed = ~(ground < crest_level)
            is_past = highest - ground > max(_FALL * dam.height, 5)
            is_past |= shapely.dwithin(
                shapely.points(points), downstream, np.minimum(reach / 2, 5 * size)
            )
            stop = int(np.argmax(np.append((is_closed | is_past)[:-1], True)))
            if is_open := not is_closed[stop]:
                stop = int(np.nanargmax(ground[: stop + 1])) if is_past[stop] else stop
            options.append((np.inf if is_open else reach[stop] / np.sin(turn) ** 2, points[stop]))
        ends.append(min(options, key=lambda option: option[0])[1])
    return shapely.LineString([ends[0], centre, ends[1]])


def _reservoir(
    around: _Surroundings, centre: np.ndarray, heading: np.ndarray, thickness: float, toe: int
) -> shapely.Geometry | None:
    """The flat just behind the dam, unless the valley below is part of it."""
    behind = (
        around.is_flat
        & ((around.points - centre) @ heading < 0)
        & (around.bed > around.bed[toe] - _LEVEL_M)
    )
    distances = np.where(behind, around.distances(centre), np.inf)
    if (
        distances.min() > 2 * thickness
        or (lake := around.lake_at(int(np.argmin(distances)))) is None
    ):
        return None
    if lake[toe]:
        return None
    (width, height), image = around.domain.cell, around.painted(lake)
    to_plane = Affine(width, 0, around.left * width, 0, height, around.top * height)
    found = features.shapes(image.astype(np.uint8), image, transform=to_plane)
    return shapely.union_all([shapely.geometry.shape(shape) for shape, _ in found])
