import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS

from builders import LOCAL, grid, layer, line
from geodam.overlay import lines
from geodam.overlay.lines import Segments, zones_crossed

VALUES = np.random.default_rng(1).uniform(1, 9, (6, 7))
point = st.tuples(st.floats(-150, 850), st.floats(-150, 750)).map(
    lambda p: (p[0] + 0.137, p[1] + 0.291)
)


def integral(shapes, rasters, crs=LOCAL):
    """Of the product of the rasters, along each line."""
    total = np.zeros(len(shapes))
    for pieces in Segments(np.array(shapes, dtype=object), CRS(crs)).across(rasters):
        np.add.at(
            total, pieces.line, np.nan_to_num(pieces.length_m * np.prod(pieces.values, axis=0))
        )
    return total


@given(point, point)
def test_agrees_with_clipping_to_every_cell(start, end):
    pipe = line(start, end)
    expected = sum(
        value
        * pipe.intersection(
            shapely.box(100 * c, 500 - 100 * r, 100 * c + 100, 600 - 100 * r)
        ).length
        for (r, c), value in np.ndenumerate(VALUES)
    )
    assert integral([pipe], [grid(VALUES)]) == pytest.approx([expected], rel=1e-6, abs=1e-6)


def test_two_grids_are_both_followed():
    first, second = grid([1, 2]), grid([[0, 0], [10, 20]], cell=130)
    assert integral([line((0, 50), (200, 50))], [first, second]) == pytest.approx(
        [1000 + 600 + 2800]
    )


def test_a_line_along_a_cell_edge_or_through_corners_counts_once():
    pipes = [line((100, 0), (100, 300)), line((0, 0), (300, 300))]
    assert integral(pipes, [grid(np.ones((3, 3)))]) == pytest.approx([300, 300 * 2**0.5])


@pytest.mark.parametrize(
    "crs", ["EPSG:4326", "EPSG:3857", "EPSG:32614", "+proj=utm +zone=14 +units=us-ft +type=crs"]
)
def test_ground_lengths_in_any_crs(crs):
    pipe = layer([line((20, 50), (680, 50))]).to_crs(crs).geometry[0]
    expected = VALUES[-1] @ [80, 100, 100, 100, 100, 100, 80]
    assert integral([pipe], [grid(VALUES)], crs) == pytest.approx([expected], rel=1e-6)


def test_longitudes_that_run_to_360():
    raster = grid([[3.0]], cell=1, west=260, south=19, crs="EPSG:4326")
    assert integral([line((0, 0), (100, 0))], [raster]) == pytest.approx([300])


def test_batches_change_nothing(monkeypatch):
    pipes = list(shapely.linestrings(np.random.default_rng(2).uniform(0, 600, (40, 3, 2))))
    whole = integral(pipes, [grid(VALUES)])
    monkeypatch.setattr(lines, "PIECES_AT_ONCE", 7)
    monkeypatch.setattr("geodam.io.rasters.WINDOW_CELLS", 4)
    assert integral(pipes, [grid(VALUES)]) == pytest.approx(whole)


def test_touching_a_zone_is_not_running_in_it():
    zones = np.array([shapely.box(0, 0, 100, 100), shapely.box(100, 0, 200, 100)])
    pipes = np.array([line((10, 5), (100, 5)), line((70, 9), (110, 9))])
    pipe, zone, share = zones_crossed(pipes, CRS(LOCAL), zones, CRS(LOCAL))
    assert sorted(zip(pipe, zone, share, strict=True)) == [(0, 0, 1), (1, 0, 0.75), (1, 1, 0.25)]
