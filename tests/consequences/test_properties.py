from unittest.mock import patch

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from builders import grid, ignoring_warnings, layer
from geodam import flood_severity, population_at_risk
from geodam.consequences.choices import SCHEMES

COLUMNS = ["par_low", "par_medium", "par_high", "pop_dry", "pop_beyond"]
_random = np.random.default_rng(5)
DEPTH, VELOCITY = (grid(_random.uniform(low, 6, (12, 14)).clip(0), cell=25) for low in (-3, 0))
ARRIVAL = grid(_random.uniform(11, 90, (12, 14)), cell=25)

points = st.lists(st.tuples(st.integers(-40, 390), st.integers(-40, 340)), min_size=3, max_size=7)
# Always partly on the grid, often partly beyond it, and often with a hole.
polygons = points.map(
    lambda corners: shapely.convex_hull(
        shapely.MultiPoint([*corners, (150, 150), (153, 150), (150, 154)])
    ).difference(shapely.box(201, 203, 222, 231))
)


def at_risk(shapes, people, crs=None):
    blocks = layer(shapes, population=people)
    with ignoring_warnings():
        return population_at_risk(
            blocks.segmentize(5).to_frame("geometry").assign(population=people).to_crs(crs)
            if crs
            else blocks,
            DEPTH,
            VELOCITY,
            arrival=ARRIVAL,
        )


@given(polygons, st.floats(0, 1e5))
def test_classes_and_the_remainder_sum_to_the_population(shape, people):
    found = at_risk([shape], [people])[COLUMNS].to_numpy()
    assert found.min() >= 0
    assert found.sum() == pytest.approx(people, rel=1e-12)


@given(polygons, st.floats(-30, 380), st.floats(-30, 380))
def test_splitting_a_block_changes_no_total(shape, south, north):
    side = shapely.Polygon([(south, -99), (north, 999), (-999, 999), (-999, -99)])
    parts = [part for part in (shape.intersection(side), shape.difference(side)) if part.area > 0]
    split, whole = (
        at_risk(parts, [1000 * part.area / shape.area for part in parts]),
        at_risk([shape], [1000]),
    )
    assert split[COLUMNS].sum().tolist() == pytest.approx(whole[COLUMNS].sum().tolist(), abs=1e-4)


@given(
    polygons,
    st.sampled_from(
        ["EPSG:4326", "EPSG:3857", "EPSG:6372", "+proj=utm +zone=14 +units=ft +type=crs"]
    ),
)
def test_a_blocks_crs_changes_no_total(shape, crs):
    np.testing.assert_allclose(
        at_risk([shape], [1000], crs)[COLUMNS], at_risk([shape], [1000])[COLUMNS], atol=1e-3
    )


@given(st.lists(polygons, min_size=1, max_size=3), st.integers(1, 60))
def test_the_window_size_changes_no_total_and_no_time(shapes, cells):
    columns, people = [*COLUMNS, "arrive_min"], [1000] * len(shapes)
    with patch("geodam.io.rasters.WINDOW_CELLS", cells):
        windowed = at_risk(shapes, people)[columns]
    np.testing.assert_allclose(windowed, at_risk(shapes, people)[columns], atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*is 0 in every flooded cell")
@given(
    st.sampled_from(SCHEMES), st.lists(st.floats(0, 20), min_size=2, max_size=40), st.floats(0, 12)
)
def test_more_depth_never_lowers_severity(scheme, depths, velocity):
    classes = flood_severity(
        grid(sorted(depths)), grid([velocity] * len(depths)), scheme=scheme
    ).values[0]
    assert (np.diff(classes) >= 0).all()
