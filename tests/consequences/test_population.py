import numpy as np
import pytest
from shapely import MultiPolygon, box

from builders import grid, layer
from geodam import GeodamWarning, InputError, life_loss, population_at_risk

# A few blocks stand in a larger flood.
pytestmark = pytest.mark.filterwarnings("ignore:.*no population data")

PAR = ["par_low", "par_medium", "par_high", "par_total"]
DEPTH = grid([0, 0.1, 0.5, 2])  # dry, low, medium and high for mud flow


def at_risk(shapes, people, depth=DEPTH, **options):
    return population_at_risk(
        layer(shapes, POBTOT=people), depth, scheme="mudflow-depth", **options
    )


def test_shares_by_exact_area():
    blocks = at_risk([box(50, 0, 330, 100), "POLYGON ((200 0, 400 0, 400 100, 200 0))"], [280, 100])
    np.testing.assert_allclose(
        blocks[[*PAR, "pop_dry"]], [[100, 100, 30, 230, 50], [0, 25, 75, 100, 0]]
    )


def test_a_block_smaller_than_a_cell_counts_whole():
    assert at_risk([box(301, 1, 301.01, 1.01)], [37])[PAR].iloc[0].tolist() == [0, 0, 37, 37]


def test_arrival_is_the_earliest_in_the_flooded_cells_that_it_covers():
    arrival = grid([0, 0.5, 0.75, 0.1])
    blocks = at_risk(
        [box(0, 0, 300, 100), box(0, 0, 100, 100)], [1, 1], arrival=arrival, arrival_unit="h"
    )
    np.testing.assert_equal(blocks["arrive_min"].to_numpy(), [30, np.nan])


@pytest.mark.filterwarnings("ignore:.*cut off by the edge")
def test_beyond_the_edge_is_unknown_not_dry():
    with pytest.warns(GeodamWarning, match=r"2 blocks .*beyond the edge.* 37\.0 people"):
        blocks = at_risk([box(390, 0, 430, 50), box(900, 0, 950, 50)], [40, 7])
    np.testing.assert_allclose(
        blocks[["par_total", "pop_dry", "pop_beyond"]], [[10, 0, 30], [np.nan, 0, 7]]
    )


@pytest.mark.filterwarnings("ignore:.*on top of another")
def test_suppressed_counts_are_unknown_only_where_flooded():
    with pytest.warns(GeodamWarning, match="2 blocks .*unknown or suppressed.* 1 flooded"):
        blocks = at_risk(
            [box(300, 0, 400, 9), box(0, 0, 9, 9), box(300, 0, 400, 9)], ["*", "N/D", "12"]
        )
    np.testing.assert_equal(blocks["par_total"].to_numpy(), [np.nan, 0, 12])


def test_invalid_and_empty_shapes_keep_their_rows():
    overlapping = "MULTIPOLYGON (((200 0, 350 0, 350 10, 200 10, 200 0)), ((300 0, 400 0, 400 10, 300 10, 300 0)))"
    with pytest.warns(GeodamWarning) as said:
        blocks = at_risk([overlapping, None, "POLYGON EMPTY"], [10, 3, 4])
    assert "repaired 1 invalid" in str(said[0].message)
    assert "7 people who cannot be placed" in str(said[-1].message)
    np.testing.assert_allclose(blocks["par_high"], [5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("shapes", "people", "message"),
    [
        ([box(900, 0, 950, 50)], [1], "No block.*overlaps"),
        ([box(0, 0, 9, 9)], [-9999], "data row 1.*unknown"),
        ([box(0, 0, 9, 9)], ["many"], "not a number"),
        (["LINESTRING (0 0, 9 9)"], [1], "is a LineString"),
    ],
)
def test_refusals(shapes, people, message):
    with pytest.raises(InputError, match=message):
        at_risk(shapes, people)


def test_from_rasters_to_the_papers_413():
    """Each town is a row of three cells, covered in the proportions of table 5."""
    depth, velocity = grid([[1, 4, 5]] * 2, cell=400), grid([[1, 1, 4]] * 2, cell=400)

    def town(south, *people):
        return MultiPolygon(
            [
                box(400 * n + 1, south + 1, 400 * n + 1 + count, south + 9)
                for n, count in enumerate(people)
            ]
        )

    towns = layer([town(400, 14, 18, 192), town(0, 21, 75, 351)], population=[224, 447])
    par = population_at_risk(towns, depth, velocity, arrival=grid([[14] * 3, [36] * 3], cell=400))
    assert life_loss(par).blocks["lol"].tolist() == pytest.approx([146.84, 266.40], abs=0.005)


def test_a_gap_in_the_arrivals_takes_the_nearest_time_or_none():
    flood = {"depth": grid([1] * 5), "velocity": grid([1] * 5)}
    blocks = layer([box(0, 0, 200, 100), box(200, 0, 500, 100)], population=[200, 300])
    with pytest.warns(GeodamWarning, match="no value in 4 flooded cells|no arrival time for 200.0"):
        par = population_at_risk(blocks, **flood, arrival=grid([np.nan] * 4 + [80]))
    np.testing.assert_equal(par["arrive_min"].to_numpy(), [np.nan, 80])
    with pytest.raises(InputError, match="nodata"):
        at_risk([box(100, 0, 210, 9)], [1], arrival=grid([0, 9999, 5, 5]))
