import numpy as np
import pytest
import shapely
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Geod

from builders import LOCAL, grid, layer
from geodam.overlay.polygons import Coverage

CLASSES = np.random.default_rng(3).integers(0, 4, (9, 11)).astype(np.uint8)
CELLS = shapely.box(*np.array([(c, 8 - r, c + 1, 9 - r) for r, c in np.ndindex(9, 11)]).T * 10.0)
# Halves of a cell are frequent, so that edges often fall on cell edges and corners.
coordinate = st.one_of(
    st.integers(-4, 26).map(lambda n: n * 5.0), st.floats(-20, 130).map(lambda x: round(x, 3))
)


def shares(shapes, window=(99, 99), crs=LOCAL, raster=None):
    raster = raster or grid(CLASSES, cell=10)
    coverage = Coverage(np.array(shapes, dtype=object), CRS(crs), raster.grid, 4)
    for part in raster.grid.windows(window):
        coverage.add(coverage.tally(part, raster.values[part.toslices()].astype(np.uint8), None))
    return coverage.shares()


@given(
    st.lists(st.tuples(coordinate, coordinate), min_size=3, max_size=9),
    st.integers(1, 12),
    st.integers(1, 12),
)
def test_agrees_with_clipping_to_every_cell_in_any_window(points, rows, columns):
    shape = shapely.make_valid(shapely.Polygon(points)).union(shapely.box(31, 32, 33, 35))
    expected = (
        np.bincount(CLASSES.ravel(), shapely.area(shapely.intersection(CELLS, shape)), 4)
        / shape.area
    )
    (inside,), (beyond,) = shares([shape], (rows, columns))
    assert inside == pytest.approx(expected, abs=1e-6)
    assert beyond == pytest.approx(1 - expected.sum(), abs=1e-6)


def test_agrees_with_exactextract_on_rings_and_multipolygons():
    random = np.random.default_rng(4)
    centres, radii = shapely.points(random.uniform(25, 65, (60, 2))), random.uniform(0.5, 22, 60)
    rings = shapely.difference(shapely.buffer(centres, radii), shapely.buffer(centres, radii / 3))
    shapes = [*rings[:20], *shapely.reverse(rings[20:40]), *shapely.union(rings[40:50], rings[50:])]
    source = NumPyRasterSource(CLASSES, 0, 0, 110, 90, srs_wkt=CRS(LOCAL).to_wkt())
    found = exact_extract(source, layer(shapes), ["unique", "frac"], output="pandas")
    expected = [np.bincount(row.unique, row.frac, 4) for row in found.itertuples()]
    np.testing.assert_allclose(shares(shapes)[0], expected, atol=1e-6)


def test_cells_in_degrees_are_weighed_by_their_ground_area():
    def area(south, north):
        return abs(
            Geod(ellps="WGS84").geometry_area_perimeter(
                shapely.box(0, south, 0.1, north).segmentize(0.001)
            )[0]
        )

    raster = grid(np.repeat([[1], [2]], 50, axis=0), cell=0.1, south=50, crs="EPSG:4326")
    (inside,), _ = shares([shapely.box(0, 50, 0.1, 60)], crs="EPSG:4326", raster=raster)
    assert inside[2] == pytest.approx(area(50, 55) / area(50, 60), rel=1e-6)
    assert inside[2] > 0.53
