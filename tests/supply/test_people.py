import numpy as np
import pytest
from shapely import Point, box

from builders import layer
from geodam import GeodamWarning, InputError, people_without_water


def nodes(**more):
    """A dry node, a served one, and between them a junction that nobody draws from."""
    places = [Point(0, 0), Point(200, 0), Point(120, 0)]
    return layer(
        places, node_id=["dry", "wet", "idle"], demand_lps=[1, 1, 0], served=[0.2, 1, 0], **more
    )


@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:3857"])
def test_a_block_is_shared_between_its_nearest_customers(crs):
    blocks = layer([box(70, -20, 170, 20)], population=[1000])
    found = people_without_water(nodes(), blocks.to_crs(crs or blocks.crs)).blocks.iloc[0]
    assert found[["pop_nowat", "pop_short", "pop_conn"]].tolist() == pytest.approx(
        [300, 240, 1000], rel=1e-4
    )


def test_chances_give_expected_people():
    blocks = layer([box(70, -20, 170, 20)], population=[1000])
    found = people_without_water(nodes(p_loss=[0.5, 0.1, 1]), blocks).blocks
    assert found["pop_nowat"][0] == pytest.approx(150 + 70, rel=1e-4)


def test_people_out_of_reach_are_unknown():
    blocks = layer([box(600, -1, 800, 1), box(5000, 0, 5100, 9)], population=[100, 7])
    with pytest.warns(GeodamWarning, match="2 blocks wholly or partly over 500 m.* 57 people"):
        found = people_without_water(nodes(), blocks).blocks
    np.testing.assert_allclose(
        found[["pop_nowat", "pop_beyond"]], [[0, 50], [np.nan, 7]], atol=0.02
    )


def test_nodes_at_one_spot_share_their_ground():
    twins = layer([Point(0, 0)] * 2, node_id=["a", "b"], demand_lps=[1, 1], served=[0, 1])
    found = people_without_water(twins, layer([box(0, 0, 9, 9)], population=[10])).blocks
    assert found["pop_nowat"][0] == pytest.approx(5)


def test_sites_take_the_nearest_customer_or_the_node_that_they_name():
    places = [Point(30, 40), box(100, -10, 140, 10), Point(30, 40), Point(9000, 0)]
    sites = layer(
        places,
        nombre=["Hospital", "Escuela", "Clínica", "Lejos"],
        node_id=[None, None, "wet", None],
    )
    with pytest.warns(GeodamWarning, match="Lejos is unknown"):
        found = people_without_water(nodes(), sites=sites).sites
    np.testing.assert_allclose(
        found[["p_loss", "dist_m"]], [[1, 50], [0, 80], [0, 174.642], [np.nan] * 2], rtol=1e-5
    )
    with pytest.raises(InputError, match="no node J9"):
        people_without_water(nodes(), sites=sites.assign(node_id="J9"))


def test_blocks_within_their_tract_are_questioned():
    blocks = layer([box(0, 0, 50, 50), box(0, 0, 100, 50)], population=[30, 60])
    with pytest.warns(GeodamWarning, match="30 people may be counted twice"):
        people_without_water(nodes(), blocks)
