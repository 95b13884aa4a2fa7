"""Every public EPANET model: is it the same in geodam, and back from layers? Does each step finish?"""

import epanet
import numpy as np
from wntr.epanet.exceptions import EpanetException
from wntr.epanet.toolkit import ENepanet

import geodam
from geodam.epanet.inp import network_text
from geodam.epanet.project import EN, Project
from geodam.errors import listed
from geodam.io.text import read_text

DAY_S = 86_400
MOST_STEPS = 1000  # where tanks chatter, EPANET would take hours over a day
LAYERS = ("junctions", "reservoirs", "tanks", "pumps", "valves")
NEAR_M = 0.01
# EPANET's flow units are true to five digits, so a head loss may differ by this share.
NEAR_SHARE_OF_LOSS = 3e-5
NOTHING_TO_STUDY = ("has no demand", "has no pipes", "hold under 10 litres")
NUDGES = (1e-9, -1e-9, 1e-5, -1e-5)
# No model states its CRS, and some are drawn in millimetres.
MAPS = ("EPSG:3857", "+proj=merc +datum=WGS84 +units=mm +type=crs")


def hourly(names, to_m, run, heads, advance):
    """Heads in metres by time and node, at the first moment of each hour."""
    order, found, hour = np.argsort(names), {}, -1
    for _ in range(MOST_STEPS):
        if (time_s := run()) is None:
            break
        if time_s // 3600 > hour:
            hour, found[time_s] = time_s // 3600, to_m * np.array(heads())[order]
        if advance() <= 0:
            break
    return found


def heads_in_2_3(text, nudge=0.0):
    try:
        project = Project(text, "a model")
    except geodam.InputError:
        return None

    def run():
        code, time_s = epanet.EN_runH(project._handle)
        return time_s if code < 100 else None

    project.settimeparam(EN.EN_DURATION, DAY_S)
    project.setoption(EN.EN_DEMANDMULT, project.getoption(EN.EN_DEMANDMULT) * (1 + nudge))
    for node in range(1, project.getcount(EN.EN_NODECOUNT) + 1):
        if nudge and (top := project.getnodevalue(node, EN.EN_MAXLEVEL)):
            epanet.EN_setnodevalue(project._handle, node, EN.EN_MAXLEVEL, top * (1 + nudge))
    project.openH()
    project.initH(0)
    names = [project.getnodeid(n + 1) for n in range(project.getcount(EN.EN_NODECOUNT))]
    to_m = 0.3048 if project.getflowunits() < EN.EN_LPS else 1
    found = hourly(names, to_m, run, lambda: project.getnodevalues(EN.EN_HEAD), project.nextH)
    project.close()
    return found


def heads_in_2_2(text, scratch):
    (scratch / "old.inp").write_text(text, encoding="utf-8")
    toolkit = ENepanet(version=2.2)
    try:
        toolkit.ENopen(str(scratch / "old.inp"), str(scratch / "old.rpt"), "")
        toolkit.ENsettimeparam(EN.EN_DURATION, DAY_S)
        toolkit.ENopenH()
        toolkit.ENinitH(0)
        nodes = range(1, toolkit.ENgetcount(EN.EN_NODECOUNT) + 1)
        return hourly(
            [toolkit.ENgetnodeid(n) for n in nodes],
            0.3048 if toolkit.ENgetflowunits() < EN.EN_LPS else 1,
            toolkit.ENrunH,
            lambda: [toolkit.ENgetnodevalue(n, EN.EN_HEAD) for n in nodes],
            toolkit.ENnextH,
        )
    except EpanetException:
        return None
    finally:
        toolkit.ENclose()


def are_near(first, second):
    return first.keys() == second.keys() and all(
        heads.shape == second[time_s].shape
        and (abs(heads - second[time_s]) <= NEAR_M + NEAR_SHARE_OF_LOSS * np.ptp(heads)).all()
        for time_s, heads in first.items()
    )


def is_erratic(text):
    """Whether EPANET's own heads jump for a change as small as its units' rounding."""
    heads = heads_in_2_3(text)
    return heads and not all(are_near(heads, heads_in_2_3(text, nudge)) for nudge in NUDGES)


def there_and_back(file, crs, scratch):
    layers = geodam.run("network-to-layers", network=file, crs=crs, output=scratch / "n.gpkg")
    written = {kind: layers["outputs"].get(kind) for kind in LAYERS}
    built = geodam.run(
        "layers-to-network",
        pipes=layers["outputs"]["output"],
        **written,
        output=scratch / "back.inp",
    )
    return read_text(scratch / "back.inp"), built["warnings"]


def public_models(data, scratch, checks):
    """Public models: heads over 24 h from the file, from geodam's model, and back from layers"""
    runs, opened, same, unchanged, erratic, warned, pipeless = ([] for _ in range(7))
    for number, file in enumerate(sorted((data / "networks").rglob("*.inp"))):
        folder = scratch / str(number)
        folder.mkdir()
        original = read_text(file)
        if not (expected := heads_in_2_3(original) or heads_in_2_2(original, folder)):
            continue
        runs.append(file.stem)
        try:
            network = geodam.read_network(file)
            text = network_text(network)
            opened.append(file.stem)
            heads = heads_in_2_3(text)
            same += [file.stem] * are_near(expected, heads)
            if not network.num_pipes:
                pipeless.append(file.stem)
                continue
            is_vast = any(abs(node.coordinates[0]) > 1e8 for _, node in network.nodes())
            back, warnings = there_and_back(file, MAPS[is_vast], folder)
        except geodam.GeodamError as error:
            checks.note(f"{file.name}: {error}")
            continue
        unchanged += [file.stem] * are_near(heads, heads_in_2_3(back))
        warned += [file.stem] * bool(warnings)
        if not (file.stem in same and file.stem in unchanged):
            erratic += [file.stem] * any(map(is_erratic, (text, original)))
    checks.that(f"opened: {len(opened)} of the {len(runs)} that EPANET runs", opened == runs != [])
    checks.note(f"with no pipes, so not taken to layers: {listed(pipeless) or 'none'}")
    for claim, passed, skipped in (
        ("same heads", same, []),
        ("unchanged by the round trip", unchanged, pipeless),
    ):
        others = [name for name in runs if name not in passed + skipped]
        wrong = [name for name in others if name not in erratic]
        checks.that(
            f"{claim}: {len(passed)}" + f"; not {listed(wrong, 99)}" * bool(wrong), not wrong
        )
        if excused := [name for name in others if name in erratic]:
            checks.note(
                f"EPANET's own heads jump, with demands and tanks' tops moved by 0.001%, on "
                f"{listed(excused, 99)}"
            )
    checks.note(f"warnings on the way back: {listed(warned, 99) or 'none'}")


def unsolved_by_step(network):
    """What each step could not solve, of how much, with about 12 repairs by Hazus."""
    km = sum(pipe.length for _, pipe in network.pipes()) / 1000 or 1
    pgv_cms = min(max((min(12, network.num_pipes / 4) / km / 0.0001) ** (1 / 2.25), 6), 250)
    damage = geodam.pipe_damage(network, pgv_cms, model="hazus", material="cast iron")
    few = {"failures": min(max(round(damage["p_fail"].sum()), 1), 12)}
    curve = geodam.supply_deficit(network, damage, **few, max_failures=24).curve
    first, spent = (
        geodam.supply_risk(network, damage, runs=50, storage=storage, workers=1)
        for storage in ("initial", "spent")
    )
    history = geodam.supply_over_time(network, damage, **few, hours=24, step_min=30)
    plan = geodam.repair_plan(network, damage, **few, crews=6, effort=200)
    return {
        "supply-deficit, states": ((~curve["converged"]).sum(), len(curve)),
        "supply-risk, runs": (first.runs_failed, first.runs),
        "supply-risk with the tanks spent, runs": (spent.runs_failed, spent.runs),
        "supply-over-time, hours": (history.unsolved_h, 24),
        "repair-plan, hours": (plan.unsolved_h, plan.finished_h + 24),
    }


def every_step(data, scratch, checks):
    """Public models: pipe-damage and the four supply steps"""
    found, stopped = {}, []
    for file in sorted((data / "networks").rglob("*.inp")):
        text = read_text(file)
        if not (heads_in_2_3(text) or heads_in_2_2(text, scratch)):
            continue
        try:
            found[file.stem] = unsolved_by_step(geodam.read_network(file))
        except geodam.GeodamError as error:
            checks.note(f"{file.name}: {error}")
            stopped += [file.stem] * (not any(words in str(error) for words in NOTHING_TO_STUDY))
    checks.that(f"finished: {len(found)}; stopped: {listed(stopped, 99) or 'none'}", not stopped)
    for step in next(iter(found.values())):
        unsolved, whole = np.sum([steps[step] for steps in found.values()], axis=0)
        where = listed([name for name, steps in found.items() if steps[step][0]], 99)
        claim = f"{step}: {unsolved:.3g} of {whole:,.0f} not solved" + f", in {where}" * bool(where)
        checks.that(claim, unsolved <= 0.005 * whole)


CASES = [public_models, every_step]
