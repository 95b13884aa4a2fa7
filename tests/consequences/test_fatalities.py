import numpy as np
import pandas as pd
import pytest

from geodam import GeodamWarning, InputError, life_loss

LOSSES = ["lol", "lol_min", "lol_max"]


def table(*rows, **more):
    return pd.DataFrame(rows, columns=["par_low", "par_medium", "par_high", "arrive_min"]).assign(
        **more
    )


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ((14, 18, 192), (21, 75, 351), [146.84, 266.40, 413.24]),
        ((0, 0, 224), (0, 0, 447), [168.00, 335.25, 503.25]),
        ((12, 18, 194), (96, 66, 285), [148.32, 217.06, 365.38]),
    ],
)
def test_tables_5_7_and_8_of_the_paper(first, second, expected):
    loss = life_loss(table((*first, 14), (*second, 36)))
    assert [*loss.blocks["lol"], loss.lol] == pytest.approx(expected, abs=0.005)


# Table 1 of the paper, in deaths per 10,000: suggested, least and most.
@pytest.mark.parametrize(
    ("minutes", "understanding", "low", "medium"),
    [
        (14.99, "vague", [100, 0, 200], [1500, 300, 3500]),
        (0, "precise", [100, 0, 200], [1500, 300, 3500]),
        (15, "vague", [70, 0, 150], [400, 100, 800]),
        (60, "precise", [20, 0, 40], [200, 50, 400]),
        (60.01, "vague", [3, 0, 6], [300, 50, 600]),
        (600, "precise", [2, 0, 4], [100, 20, 200]),
    ],
)
def test_every_rate_and_the_edges_of_its_band(minutes, understanding, low, medium):
    par = table(*([*people, minutes] for people in 10_000 * np.eye(3)))
    found = life_loss(par, understanding=understanding).blocks[LOSSES]
    np.testing.assert_allclose(found, [low, medium, [7500, 3000, 10_000]])


@pytest.mark.parametrize(("warning_min", "lives"), [(0, 4), (41, 3), (-6, 15)])
def test_warning_adds_to_arrival(warning_min, lives):
    assert life_loss(table((0, 100, 0, 20)), warning_min=warning_min).lol == pytest.approx(lives)


def test_only_the_warned_can_leave_high_severity():
    loss = life_loss(table((0, 0, 100, 5), (0, 0, 100, 30)), remaining_share=0.2)
    np.testing.assert_allclose(loss.blocks[LOSSES], [[75, 30, 100], [15, 6, 20]])


def test_groups_add_up_and_lose_nobody():
    par = table(*[(0, 0, 4, 0)] * 4, Localidad=["B", "A", "B", None])
    groups = life_loss(par, group_field="localidad").groups
    assert groups[["group", "lol"]].to_numpy().tolist() == [["B", 6], ["A", 3], ["(no name)", 3]]


def test_no_arrival_means_no_warning_but_what_was_given():
    par = table((0, 100, 0, np.nan))
    with pytest.warns(GeodamWarning, match="no arrive_min"):
        assert [life_loss(par).lol, life_loss(par, warning_min=20).lol] == pytest.approx([15, 4])


def test_unknown_people_are_not_zero_deaths():
    with pytest.warns(GeodamWarning, match="2 rows with an unknown"):
        loss = life_loss(table((0, 0, np.nan, 1), (np.nan, 0, 4, 1), (0, 0, 0, np.nan)))
    np.testing.assert_equal(loss.blocks["lol"].to_numpy(), [np.nan, 3, 0])


@pytest.mark.parametrize(
    ("par", "options", "message"),
    [
        (table((-1, 0, 0, 1)), {}, "par_low.*0 or more"),
        (table((1, 0, 0, -9999)), {}, "arrive_min.*unknown"),
        (table((1, 0, 0, 1)).drop(columns="par_high"), {}, "no column 'par_high'"),
        (table((1, 0, 0, 1)), {"remaining_share": 20}, "from 0 to 1"),
        (table((1, 0, 0, 1)), {"group_field": "town"}, "--group-field"),
    ],
)
def test_refusals(par, options, message):
    with pytest.raises(InputError, match=message):
        life_loss(par, **options)


def test_a_total_that_the_classes_do_not_make():
    with pytest.warns(GeodamWarning, match="par_total is not the sum"):
        life_loss(table((10, 10, 10, 5), par_total=900))
