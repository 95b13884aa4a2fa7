"""The Battle of Post-Disaster Response and Restoration's first scenario, under its own rules."""

import numpy as np
import pandas as pd
import wntr
from supply import ORIFICE

import geodam

LEVELS_M = {"T1": 5.6373, "T2": 6.1427, "T3": 8.001, "T4": 7.4164, "T5": 6.4147}
FIRES, FIRE_M3S, FIRE_M3 = ("21643", "54531"), 0.035, 756
STEP_S, HIDDEN_H, PLAIN_LPS = 900, 48, 2.5
HOURS = np.array([0, 3, 6, 12, 24, 48, 96])
HYDRAULICS = {"required_pressure": 20}


def struck_network(data):
    """At 06:00, where the model's patterns start. The log sees a fire at the step that ends it too."""
    network = geodam.read_network(data / "battle" / "BBM_EPS.inp")
    times = network.options.time
    for name, level_m in LEVELS_M.items():
        network.get_node(name).init_level = level_m
    for _, pattern in network.patterns():
        pattern.multipliers = np.repeat(pattern.multipliers, times.pattern_timestep // STEP_S)
    times.pattern_timestep = STEP_S
    since_s = STEP_S * np.arange(2000) - times.pattern_start
    network.add_pattern("fire", 1.0 * ((since_s >= 0) & (since_s <= round(FIRE_M3 / FIRE_M3S))))
    for name in FIRES:
        network.get_node(name).add_demand(FIRE_M3S, "fire")
    return network


def seen_damage(data, network):
    """With the hour at which the crews learn of each failure."""
    table = pd.read_csv(data / "battle" / "scenario1_damage.csv", dtype={"pipe_id": str})
    area_m2 = table["emitter_lps_per_sqrt_m_reconstructed"] / 1000 / ORIFICE
    is_break, size_mm = table["kind"] == "break", table["diameter_mm"]
    damage = table[["pipe_id", "isolate_min"]].assign(
        p_fail=1,
        mode=table["kind"],
        leak_m2=area_m2.where(~is_break),
        break_m2=area_m2.where(is_break),
        severed=size_mm <= 150,
    )
    first = geodam.supply_deficit(network, damage, breaks="spill", failure_step=999, **HYDRAULICS)
    lost_lps = first.pipes.set_index("pipe_id")["leak_lps"][table["pipe_id"]].to_numpy()
    is_plain = (size_mm >= np.where(is_break, 150, 300)) | (lost_lps > PLAIN_LPS)
    return damage.assign(found_h=np.where(is_plain, 0, HIDDEN_H))


def battle_segments(data, scratch, checks):
    """The Battle's valve segments, against WNTR's"""
    file, valves = data / "battle" / "BBM_EPS.inp", data / "battle" / "valves.csv"
    ours, network = geodam.valve_segments(file, valves), wntr.network.WaterNetworkModel(str(file))
    _, of_links, sizes = wntr.metrics.valve_segments(
        network.to_graph(), pd.read_csv(valves, dtype=str)
    )
    checks.that(f"{len(ours):,} segments against {len(sizes):,}", len(ours) == len(sizes))
    theirs = network.query_link_attribute("length").groupby(of_links).sum()
    lengths_m = np.sort(ours["length_m"])[-len(theirs) :]
    checks.at_most(
        "largest difference in their lengths, m", abs(lengths_m - np.sort(theirs)).max(), 1e-6
    )


def battle_schedule(data, scratch, checks):
    """The Battle's first scenario with valves: a team's schedule replayed, and the plan beside it"""
    folder, network = data / "battle", struck_network(data)
    log = pd.read_csv(folder / "scenario1_team_log.csv")
    schedule = pd.read_csv(folder / "scenario1_team_schedule.csv", dtype={"pipe_id": str})
    schedule[["start_s", "end_s"]] += 1  # the log has each moment just before its tasks end
    plan = geodam.repair_plan(
        network,
        seen_damage(data, network),
        valves=folder / "valves.csv",
        schedule=schedule,
        crews=3,
        start_hour=0.5,
        times_by="diameter",
        step_min=STEP_S / 60,
        **HYDRAULICS,
    )
    curve, logged_h = plan.curve[plan.curve["order"] == "schedule"], log["time_s"] / 3600
    replayed = curve.iloc[curve["hour"].searchsorted(logged_h + 1e-6) - 1].set_index(logged_h)
    ours, theirs = replayed["leak_lps"], log.set_index(logged_h)["leak_lps"]
    checks.note(f"loss at hours {HOURS}: {ours[HOURS].round(1).tolist()} L/s")
    checks.note(f"by the team's log: {theirs[HOURS].round(1).tolist()} L/s")
    checks.at_most("largest difference", (ours / theirs - 1)[HOURS].abs().max(), 0.01)
    checks.at_most("difference in all the water lost", abs(ours.sum() / theirs.sum() - 1), 0.01)
    hours = {
        name: np.diff(own["hour"]) @ own["deficit"][:-1]
        for name, own in plan.curve.groupby("order")
    }
    checks.note(
        f"hours of each moment's demand lost: {hours['schedule']:.2f} under the schedule, where its log "
        f"has {(1 - log['functionality']).sum() * STEP_S / 3600:.2f}; {hours['plan']:.2f} under the plan"
    )
    checks.at_most("the plan's over the schedule's", hours["plan"] / hours["schedule"], 0.85)
    checks.at_most(
        f"service-hours lost, {plan.hours_lost:.2f} against {plan.hours_lost_schedule:.2f}, and "
        f"{plan.hours_lost_largest_first:.2f} with the largest first: ratio",
        plan.hours_lost / plan.hours_lost_schedule,
        0.85,
    )
    work_h = (plan.tasks["end_h"] - plan.tasks["start_h"]).sum()
    their_h = (schedule["end_s"] - schedule["start_s"]).sum() / 3600
    checks.at_most(
        f"crew-hours, {work_h:.1f} against {their_h:.1f}: difference", abs(work_h - their_h), 0.01
    )
    checks.at_most("the last repair's hour", plan.finished_h, 168)
    checks.at_most("hours that did not converge", plan.unsolved_h, 0)


CASES = [battle_segments, battle_schedule]
