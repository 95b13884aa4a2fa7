"""What a report says first of a dam's failure."""

from collections.abc import Callable

import pandas as pd

from geodam.consequences.choices import TAILINGS
from geodam.flood.choices import AT_SEA, CUT_SHORT, LEFT, SPENT
from geodam.report.findings import Facts, Finding, Telling, after, named, roughly
from geodam.report.flood_scene import flood_sites, flood_towns
from geodam.report.gathering import Run
from geodam.report.stories import Story
from geodam.translation import Text, translated

_BREACH, _FLOOD = "dam-study breach-hydrograph", "dam-study route-flood"
_PEOPLE = "dam-study life-loss population-at-risk life-risk compare-methods"
_GRAHAM, _RUNS = "dam-study life-loss", "dam-study life-risk"
_CLASS, _YEARLY = "dam-study consequence-class", "dam-study tolerable-risk life-risk"
_EARLIER_MIN = 60
_METHODS = {
    "lifesim": Text("LifeSim's rules for buildings"),
    "jonkman": Text("Jonkman's mortality functions"),
    "graham": Text("Graham's fatality rates"),
}
_PERIODS = {"day": Text("by day"), "night": Text("by night")}
_DRIVERS = {
    "breach": Text("the size of the breach"),
    "warning": Text("how soon people are warned and leave"),
    "mortality": Text("who survives among those caught by the water"),
}


def _more(story: Story, run: Run) -> Facts:
    summary, given = run.summary, run.record["parameters"]
    facts: Facts = {
        "warning": _warning(given),
        "method_name": _word(_METHODS, summary.get("method")),
    }
    facts |= {"cause": _word(_DRIVERS, summary.get("driver"))} | _earlier_warning(summary, given)
    if run is story.run(*_PEOPLE.split()):
        facts |= _of_towns(flood_towns(story))
    if run is story.run(*_FLOOD.split()):
        facts |= _of_sites(flood_sites(story)) | _of_valley(summary.get("sections") or [])
    if run.step.name == "breach":
        facts["is_rival"] = story.run("breach-hydrograph") is not None
    if run.step.name == "life-risk":
        facts["lol"] = story.summary("life-loss").get("lol")
    facts["is_cut_short"] = story.summary(*_FLOOD.split()).get("ended") in CUT_SHORT
    facts |= _of_periods(story, run) | _of_cases(summary.get("cases") or [])
    above = [row["criterion"] for row in summary.get("criteria") or [] if row["verdict"] == "above"]
    facts["failures"] = named(_scenario(row["name"]) for row in summary.get("scenarios") or [])
    facts["cell_m"] = summary.get("cell_m") and float(f"{summary['cell_m']:.3g}")
    facts["breaches"] = given.get("breaches") or None
    facts["exceeded"] = "; ".join(map(translated, above)) or None
    if ranking := summary.get("ranking"):
        facts["worst"] = named(str(row["dam"]) for row in ranking[:3])
        facts |= {f"first_{name}": value for name, value in ranking[0].items()}
    if run.step.name == "compare-methods":
        lives = [v for k, v in summary.items() if k.startswith("lol_") and v is not None]
        facts |= {"fewest": min(lives, default=None), "most": max(lives, default=None)}
    return facts


def _of_periods(story: Story, run: Run) -> Facts:
    """With counts by day and by night, Graham's figure and the simulation's may be of different people."""
    summary, graham = run.summary, story.summary(*_GRAHAM.split())
    if not any({"day_field", "night_field"} & set(one.record["parameters"]) for one in story.runs):
        return {}
    rows = {row["period"]: row for row in graham.get("periods") or []}
    counted = [p for p, row in rows.items() if row["par_total"] == graham["par_total"]]
    return {
        "is_split": True,
        "counted": _word(_PERIODS, counted[0] if counted else None),
        "simulated": _word(_PERIODS, summary.get("period")),
        "lol_then": rows.get(summary.get("period"), {}).get("lol"),
    }


def _of_cases(cases: list[Facts]) -> Facts:
    """The people and the lives of one and the same case."""
    if not (known := [case for case in cases if case["lol"] is not None]):
        return {}
    worst = max(known, key=lambda case: case["lol"])
    case = ", ".join(translated(worst[part]) for part in ("case", "period") if worst[part] != "any")
    return {"case": case, "par_added": worst["par_total"], "lol_added": worst["lol"]}


def _scenario(name: str) -> str:
    """A study names its own, and a user's stays as it is."""
    return translated(name) if name in ("sunny day", "rainy day") else str(name)


def _word(words: dict[str, Text], key: str | None) -> str | None:
    return translated(words[key]) if key in words else None


def _warning(given: Facts) -> str:
    if (minutes := given.get("warning_min", 0)) == 0:
        return translated("as the dam fails")
    if minutes > 0:
        return translated("{minutes:g} minutes before the failure", minutes=minutes)
    return translated("{minutes:g} minutes after the failure", minutes=-minutes)


def _earlier_warning(summary: Facts, given: Facts) -> Facts:
    now = given.get("warning_min", 0)
    rows = [r for r in summary.get("by_warning") or [] if r["warning_min"] >= now + _EARLIER_MIN]
    if not rows or rows[0]["saved"] is None:
        return {}
    return {"earlier_min": rows[0]["warning_min"] - now, "saved": rows[0]["saved"]}


def _of_towns(towns: pd.DataFrame | None) -> Facts:
    if towns is None:
        return {}
    largest = towns.sort_values("par_total", ascending=False)
    places = (f"{row.town} ({roughly(row.par_total)})" for row in largest.itertuples())
    first, last = towns.iloc[0], towns.dropna(subset="arrive_min").tail(1)
    facts = {"towns": named(places, 3), "first_town": first["town"]}
    facts |= {"first_time": after(first["arrive_min"])}
    if len(last) and last["town"].iloc[0] != first["town"]:
        facts |= {"last_town": last["town"].iloc[0], "last_time": after(last["arrive_min"].iloc[0])}
    if "lol" in towns and len(towns) > 1 and towns["lol"].max() > towns["lol"].sum() / 3:
        worst = towns.loc[towns["lol"].idxmax()]
        facts |= {
            "worst_town": worst["town"],
            "lol_there": worst["lol"],
            "par_there": worst["par_total"],
        }
    return facts


def _of_sites(sites: pd.DataFrame | None) -> Facts:
    if sites is None:
        return {}
    wet = sites[sites["depth_m"] > 0].sort_values("arrive_min")
    return {"wet_sites": named(wet["site"]), "known_sites": int(sites["depth_m"].notna().sum())}


def _of_valley(sections: list[Facts]) -> Facts:
    if not sections:
        return {}
    return {"last_km": sections[-1]["km"], "last_km_time": after(sections[-1]["arrive_min"])}


def _is(name: str, *values: object) -> Callable[[Facts], bool]:
    return lambda facts: facts.get(name) in values


def _is_rival(facts: Facts) -> object:
    return facts.get("lol") is not None and facts["method"] != "graham" and facts.get("par_total")


def _same(one: str, other: str) -> Callable[[Facts], bool]:
    return lambda facts: facts.get(one) == facts.get(other)


# fmt: off
_WHAT = (
    Finding("dams", "dam-study", "Dams studied: {dams}. The gravest consequences are those of {worst}."),
    Finding("failed", "dam-study", "Dams that could not be studied, and so are not ranked: {dams_failed}.",
            lambda facts: facts["dams_failed"]),
    Finding("peak", "dam-study",
            "If the dam fails, it releases {breach_m3} m³ of tailings, at up to {peak_m3s} m³/s.",
            _is("contents", TAILINGS)),
    Finding("peak", "dam-study",
            "If the dam fails in fair weather, it releases {breach_m3} m³ of water, at up to {peak_m3s} m³/s."),
    Finding("peak", "breach-hydrograph", "If the dam fails, it releases {released_m3} m³ of water, at up to "
                                         "{peak_m3s} m³/s."),
    Finding("peak", "breach", "Of the dams estimated, {largest} has the highest peak outflow: {peak_m3s} m³/s, by "
                              "regressions on past failures.", lambda facts: facts["dams_estimated"] > 1),
    Finding("peak", "breach", "If the dam fails, regressions on past failures give a peak outflow of {peak_m3s} "
                              "m³/s."),
    Finding("release", "tailings-release", "If the tailings dam fails, up to {released_m3} m³ may be released, "
                                           "and run out for up to {run_out_km} km."),
    Finding("area", _FLOOD, "The flood covers {flooded_km2} km² and {reach_km} km of the valley, and goes on "
                            "beyond the edge of the terrain model.", _is("ended", LEFT)),
    Finding("area", _FLOOD, "The flood covers {flooded_km2} km², and reaches water at sea level after {reach_km} km.",
            _is("ended", AT_SEA)),
    Finding("area", _FLOOD, "The flood covers {flooded_km2} km², and dies out after {reach_km} km.",
            _is("ended", SPENT)),
    Finding("area", _FLOOD, "The simulation did not follow the flood to its end. By then it covered {flooded_km2} km². "
                            "Every count below is therefore a minimum, and a place shown dry may still be flooded.",
            _is("is_cut_short", True)),
    Finding("area", _FLOOD, "The flood covers {flooded_km2} km², and goes on beyond the edge of the terrain model.",
            _is("ended", LEFT)),
    Finding("area", f"{_FLOOD} ras-to-rasters flood-severity population-at-risk",
            "The flood covers {flooded_km2} km²."),
)
_WHOM = (
    Finding("people", "dam-study", "Below {first_dam}, {first_par_total} people are in the flood's way, and "
                                   "about {first_lol} lives would be lost."),
    Finding("people", _PEOPLE, "At least {par_total} people are in the flood's way.", _is("is_cut_short", True)),
    Finding("people", _PEOPLE, "By the population data given, nobody is in the flooded area.",
            _is("par_total", 0)),
    Finding("people", _PEOPLE, "About {par_total} people are in its way: {towns}."),
    Finding("people", _PEOPLE, "About {par_total} people are in the flood's way."),
    Finding("people", "dam-study", "No population data was given, so nobody was counted.",
            lambda facts: facts.get("par_total") is None),
    Finding("counted", _GRAHAM, "These are the people present {counted}."),
    Finding("counted", "life-risk", "These are the people present {simulated}.", _is("lol", None)),
    Finding("sites", _FLOOD, "Of the named sites, it reaches {wet_sites}."),
    Finding("sites", _FLOOD, "It reaches none of the named sites on the terrain model.",
            lambda facts: facts.get("known_sites")),
    Finding("lives", "life-loss", "About {lol} lives would be lost, by the flood-comparison method.",
            _is("method", "flood-comparison")),
    Finding("lives", _GRAHAM, "If the warning goes out {warning}, about {lol} lives would be lost, by Graham's "
                              "fatality rates.", lambda facts: facts.get("par_total")),
    Finding("lives", "life-risk", "If the warning goes out {warning}, about {lol_mean} lives would be lost, by "
                                  "{method_name}."),
    Finding("lives", "compare-methods", "The methods compared give from {fewest} to {most} lives lost. They rest "
                                        "on different records of past floods."),
    Finding("added", "dam-study incremental-consequences",
            "Compared with the dam standing, the failure adds most deaths in this case: {case}. There it adds "
            "{lol_added} lives lost and {par_added} people at risk."),
    Finding("class", _CLASS, "The consequence class is {gistm_class}, by both the GISTM and the CDA's "
                             "guidelines.", _same("gistm_class", "cda_class")),
    Finding("class", _CLASS, "The consequence class is {gistm_class} by the GISTM, and {cda_class} by the CDA's "
                             "guidelines."),
    Finding("unrated", "dam-study", "It may be higher, since these were not rated: {not_rated}.",
            lambda facts: {facts.get("gistm_class"), facts.get("cda_class")} != {"Extreme"}),
)
_WHEN = (
    Finding("arrival", _PEOPLE, "The water reaches the first people, at {first_town}, {first_time} after the "
                                "breach begins."),
    Finding("last", _PEOPLE, "It reaches the last place, {last_town}, after {last_time}.",
            _is("is_cut_short", False)),
    Finding("arrival", _FLOOD, "From the start of the breach, the water travels {last_km} km in {last_km_time}."),
)
_SURE = (
    Finding("peak range", _BREACH, "Nine in ten plausible breaches peak between {peak_p05} and {peak_p95} m³/s.",
            lambda facts: facts["peak_p05"] < facts["peak_p95"]),
    Finding("peak range", "breach", "The peak could be from {peak_lo} to {peak_hi} m³/s.",
            lambda facts: not facts["is_rival"]),
    Finding("other peak", "breach", "Regressions on past failures give {peak_m3s} m³/s instead. They do not "
                                    "follow this reservoir as it drains, and serve only as a check.",
            lambda facts: facts["is_rival"] and facts["dams_estimated"] == 1),
    Finding("lives range", _GRAHAM, "The range of the fatality rates gives {lol_min} to {lol_max} lives.",
            lambda facts: facts["lol_min"] < facts["lol_max"]),
    Finding("breaches", "dam-study", "The figures, maps and sites here are of the central breach. Of the {breaches} "
                                     "others that were routed, the larger reach further and sooner: see appendix A."),
    Finding("other lives", "dam-study",
            "Over those {breaches} breaches, a simulation of each household gives {lol_mean} lives by {method_name}, "
            "and from {lol_p05} to {lol_p95} in nine runs out of ten. It differs from Graham's figure both in its "
            "method and in its floods.", lambda facts: facts.get("par_total")),
    Finding("sampled period", "dam-study", "That is for the people present {simulated}.",
            lambda facts: facts["breaches"]),
    Finding("other lives", _RUNS, "Such rates are averages of past failures. For the people present {simulated}, they "
                                  "give {lol_then} lives, and a simulation of each household gives {lol_mean} by "
                                  "{method_name}. The gap shows how much the answer depends on the method.", _is_rival),
    Finding("other lives", _RUNS, "Such rates are averages of past failures. A simulation of each household, in "
                                  "which {share_out} of the people get out in time, gives {lol_mean} lives by "
                                  "{method_name}. The gap shows how much the answer depends on the method.",
            lambda facts: _is_rival(facts) and not facts.get("is_split")),
    Finding("cells", _FLOOD, "The flood was routed on cells of {cell_m} m, as asked, and not checked on finer "
                             "ones. Coarse cells can change the loss of life by tens of percent.",
            lambda facts: (facts.get("cell_size") or facts.get("coarsen", 1) > 1) and not facts.get("cell_check")),
    Finding("lives range", "life-risk", "Nine in ten simulations give between {lol_p05} and {lol_p95} lives."),
)
_WHY = (
    Finding("where", _PEOPLE, "The loss of life is greatest at {worst_town}: {lol_there} of its {par_there} "
                              "people at risk."),
    Finding("saved", _RUNS, "In the simulation of households, a warning {earlier_min} minutes earlier saves "
                            "{saved} of those {lol_mean} lives.",
            lambda facts: facts["saved"] >= 0.5 and facts["method"] != "graham"),
    Finding("driver", _RUNS, "The simulated losses vary most with {cause}.",
            lambda facts: facts.get("lol_mean") and facts["method"] != "graham"),
    Finding("yearly", _YEARLY, "The risk is {lol_yearly} lives a year: the yearly chance of each failure ({failures}), "
                               "times the lives that it adds in the simulation of households."),
    Finding("yearly period", _RUNS, "That is for the people present {simulated}.", lambda facts: facts.get("failures")),
    Finding("limits", _YEARLY, "The risk exceeds these limits of tolerability: {exceeded}."),
    Finding("limits", _YEARLY, "The risk is {verdict}."),
    Finding("governs", "consequence-class", "The GISTM class is governed by: {gistm_governed_by}."),
)
TELLING = Telling(
    {Text("What happens"): _WHAT, Text("To whom"): _WHOM, Text("How soon"): _WHEN, Text("How sure"): _SURE,
     Text("What drives it"): _WHY},
    (
        (Text("Dams studied"), "dam-study", "dams"),
        (Text("People at risk"), _PEOPLE, "par_total"),
        (Text("Lives lost"), _GRAHAM, "lol lol_min lol_max"),
        (Text("Lives lost"), "life-risk", "lol_mean lol_p05 lol_p95"),
        (Text("GISTM class"), _CLASS, "gistm_class gistm_class_low gistm_class_high"),
        (Text("Peak outflow (m³/s)"), _BREACH, "peak_m3s peak_p05 peak_p95"),
        (Text("Peak outflow (m³/s)"), "breach", "peak_m3s peak_lo peak_hi"),
    ),
    _more,
)
# fmt: on
