"""Repairs with valves, times by diameter, critical sites and a user's own schedule."""

import itertools

import numpy as np
import pandas as pd
import pytest

from builders import all_broken, all_pipes, hazen_williams_loss_m, ring, star, valves
from geodam import GeodamWarning, InputError, repair_plan
from geodam.progress import silent
from geodam.supply.scheduling import Rules, Scheduler, timetable


def broken_ring(**more):
    """A break in P3 drains it all, through a feeder that is too narrow."""
    network = ring()
    network.get_link("P1").diameter, network.get_link("P1").length = 0.2, 100
    given = {"valves": valves("P2 A", "P3 C"), "crews": 1, "break_hours": 10} | more
    return network, all_pipes(network, P3=(1, "break")), given


@pytest.mark.parametrize("storage", ["counted", "fixed"])
def test_a_break_spills_until_it_is_isolated(storage):
    network, damage, given = broken_ring(valve_min=45, start_hour=2, storage=storage)
    plan = repair_plan(network, damage, **given)
    assert plan.tasks.to_numpy().tolist() == [
        [1, "P3", "isolate", 2, 3.5],
        [1, "P3", "replace", 3.5, 13.5],
    ]
    spilled_m3s = plan.curve["leak_lps"][0] / 1000
    assert hazen_williams_loss_m(spilled_m3s, 100, 0.2) == pytest.approx(30, rel=0.02)
    assert plan.deficit > 0.97
    assert plan.hours_lost == pytest.approx(3.5 * plan.deficit + 10 * 2 / 15, rel=1e-4)
    assert plan.repairs[["shut_h", "end_h"]].to_numpy().tolist() == [[3.5, 13.5]]


def test_a_break_of_a_known_opening():
    network, damage, given = broken_ring()
    network.get_link("P1").length = 0.01
    lost_lps = 0.75 * np.sqrt(2 * 9.80665 * 30)
    for closed, severed in itertools.product(("Open", "Closed"), ("yes", "no")):
        network.get_link("P5").initial_status = closed
        given["valves"] = valves("P2 A", "P3 C", "P5 A")
        plan = repair_plan(network, damage.assign(break_m2=0.001, severed=severed), **given)
        assert plan.curve["leak_lps"][0] == pytest.approx(lost_lps, rel=1e-3)
        is_cut_off = (closed, severed) == ("Closed", "yes")
        assert plan.deficit == pytest.approx(12 / 15 * is_cut_off, abs=1e-5)


def test_breaks_are_all_isolated_before_any_is_mended():
    network, damage, given = broken_ring(valves=valves("P3 B", "P3 C", "P4 C", "P4 D"))
    damage.loc[3, ["p_fail", "mode"]] = 1, "break"
    plan = repair_plan(network, damage, **given)
    assert plan.tasks["task"].tolist() == ["isolate", "isolate", "replace", "replace"]
    assert plan.hours_lost == pytest.approx(1 + 10 * 4 / 15, rel=0.01)
    assert plan.hours_lost_largest_first > 10


def test_a_segment_is_isolated_once_for_all_its_breaks():
    network, damage, given = broken_ring(valves=valves("P2 A", "P4 D"), valve_min=60)
    damage.loc[[1, 3], ["p_fail", "mode"]] = 1, "break"
    every = pd.DataFrame(
        {"pipe_id": ["P2", "P3", "P4"] * 2, "task": ["isolate"] * 3 + ["replace"] * 3}
    )
    for schedule in (every, every.assign(crew=1), every[3:].assign(crew=1)):
        plan = repair_plan(network, damage, schedule=schedule, **given)
        assert plan.tasks["task"].tolist() == ["isolate", "replace", "replace", "replace"]
        assert (plan.finished_h, *plan.repairs["shut_h"]) == (32, 2, 2, 2)
        assert plan.hours_lost == pytest.approx(2 * plan.deficit + 30 * 6 / 15, rel=1e-4)
        assert plan.hours_lost_schedule == pytest.approx(plan.hours_lost)
    overlapping = every[3:].assign(start_h=[0, 2, 12], end_h=[14, 12, 20])
    plan = repair_plan(network, damage, schedule=overlapping, **given | {"crews": 2})
    assert plan.hours_lost_schedule == pytest.approx(2 * plan.deficit + 18 * 6 / 15, rel=1e-4)


def test_times_by_diameter():
    """The Battle's own table has these."""
    network = star([0.01] * 4, [0.075, 0.15, 0.35, 0.5])
    damage = all_broken(network).assign(mode=["break", "break", "leak", "break"], leak_m2=1e-5)

    def hours(damage, **given):
        repairs = repair_plan(network, damage, storage="fixed", **given).repairs.sort_values(
            "pipe_id"
        )
        return (repairs["end_h"] - repairs["start_h"]).tolist()

    assert hours(damage, times_by="diameter") == [3, 5, 6, 13]
    table = pd.DataFrame(
        {"Diámetro (pulg)": [20, 6], "fuga (min)": [300, 60], "rotura (días)": [1, 0.5]}
    )
    assert hours(damage, repair_times=table) == [12, 12, 5, 24]
    assert hours(damage.assign(repair_h=[2, None, None, None]), repair_times=table) == [
        2,
        12,
        5,
        24,
    ]
    with pytest.raises(InputError, match="no row for pipes of 350, 500 mm"):
        hours(damage, repair_times=table[1:])


@pytest.mark.parametrize("storage", ["counted", "fixed"])
def test_a_site_is_served_first_if_it_weighs_enough(storage):
    """Mending its pipe first delays 90% of the demand, and not 10%, so it must weigh over 0.8."""
    network = star([0.09, 0.01], [0.5, 0.5])
    for weight, hours_lost, dry_h in ((0.7, 11, 20), (0.9, 19, 10)):
        sites = pd.DataFrame({"name": ["Hospital"], "node_id": "J1", "weight": weight})
        plan = repair_plan(
            network, all_broken(network), sites=sites, crews=1, break_hours=10, storage=storage
        )
        assert (plan.hours_lost, *plan.sites["dry_h"]) == pytest.approx((hours_lost, dry_h))


@pytest.mark.parametrize("storage", ["counted", "fixed"])
@pytest.mark.parametrize(
    ("columns", "ends_h"),
    [
        ({}, [10, 10, 20]),
        ({"start_time": [0, 1, 15]}, [10, 11, 25]),
        ({"orden": [3, 2, 1]}, [20, 10, 10]),
        ({"cuadrilla": ["a", "a", "b"]}, [10, 20, 10]),
        ({"start_min": [0, 60, 900]}, [10, 11, 25]),
        ({"end_h": [10, 40, 12]}, [10, 40, 12]),
    ],
)
def test_a_users_schedule_is_scored(columns, ends_h, storage):
    network, schedule = (
        star([0.01, 0.02, 0.07], [0.5] * 3),
        pd.DataFrame({"pipe_id": ["P0", "P1", "P2"], **columns}),
    )
    plan = repair_plan(
        network, all_broken(network), schedule=schedule, break_hours=10, storage=storage
    )
    assert (plan.hours_lost, plan.hours_lost_schedule) == pytest.approx(
        (11, np.dot([0.1, 0.2, 0.7], ends_h))
    )


def test_the_plans_own_tasks_score_as_the_plan():
    network, damage, given = broken_ring(start_hour=1)
    plan = repair_plan(network, damage, **given)
    for schedule in (
        plan.tasks,
        plan.tasks[["crew", "pipe_id", "task"]],
        plan.tasks[["pipe_id"]][:1],
        plan.repairs,
    ):
        again = repair_plan(network, damage, schedule=schedule, **given)
        assert again.hours_lost_schedule == pytest.approx(plan.hours_lost)
    with pytest.raises(InputError, match="mended before it is isolated"):
        repair_plan(
            network, damage, schedule=plan.tasks[["crew", "pipe_id", "task"]][::-1], **given
        )
    with pytest.raises(InputError, match="starts before the break is isolated"):
        repair_plan(network, damage, schedule=plan.tasks.assign(start_h=1), **given)


@pytest.mark.parametrize(
    ("columns", "kind", "said"),
    [
        ({"pipe_id": ["P0"]}, InputError, "never mends P1"),
        ({"pipe_id": ["P0", "P7"]}, InputError, "not one of the failed pipes"),
        ({"pipe_id": ["P0", "P0"]}, InputError, "is there twice"),
        ({"Starts at": [0, 12]}, GeodamWarning, "not read: Starts at"),
        ({"task": "isolate"}, InputError, "needs --valves"),
        ({"start_h": 0}, GeodamWarning, "2 tasks under way at once, but the plan has only 1 crew"),
        (
            {"start_h": [0, 1], "end_h": [1, 2]},
            GeodamWarning,
            "own times, 2.0 crew-hours .* with 24.0",
        ),
    ],
)
def test_a_doubtful_schedule(columns, kind, said):
    network, schedule = (
        star([0.01, 0.02], [0.5] * 2),
        pd.DataFrame({"pipe_id": ["P0", "P1"]} | columns),
    )
    with pytest.raises(kind, match=said):
        repair_plan(network, all_broken(network), schedule=schedule, crews=1)


def test_a_failure_that_is_found_late_holds_up_no_other():
    network = star([0.09, 0.01], [0.5, 0.5])
    plan = repair_plan(
        network, all_broken(network).assign(found_h=[30, None]), crews=1, break_hours=10
    )
    assert plan.tasks[["pipe_id", "end_h"]].to_numpy().tolist() == [["P1", 10], ["P0", 40]]


@pytest.mark.parametrize("seed", range(5))
def test_every_timetable_keeps_the_rules(seed):
    random = np.random.default_rng(seed)
    hours, found_h = random.uniform(1, 9, 14).tolist(), (random.choice([0, 0, 25], 9)).tolist()
    rules = Rules({n: 9 + n for n in range(5)}, found_h + found_h[:5])
    worth = random.random(14)
    search = Scheduler(
        hours,
        3,
        lambda left: sum(w for n, w in enumerate(worth) if left >> n & 1),
        300,
        silent,
        rules=rules,
    )
    for order in (search.best([]), random.permutation(14).tolist()):
        table = pd.DataFrame(timetable(order, hours, 3, rules), columns=["end", "job", "crew"])
        table = table.set_index("job").sort_index().assign(start=lambda t: t["end"] - hours + 1e-9)
        assert (table["start"] >= rules.earliest_h).all()
        assert (table["start"][:5].to_numpy() >= table["end"][9:].to_numpy()).all()
        for _, own in table.sort_values("end").groupby("crew"):
            assert (own["start"][1:].to_numpy() >= own["end"][:-1].to_numpy()).all()
