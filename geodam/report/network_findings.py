"""What a report says first of an earthquake."""

from collections.abc import Callable

import pandas as pd

from geodam.errors import counted
from geodam.figures import shown
from geodam.report.findings import Facts, Finding, Telling, named, roughly
from geodam.report.gathering import Run, rows_of
from geodam.report.network_scene import DAMAGE, FACILITIES, SITES
from geodam.report.stories import Story
from geodam.translation import Text, translated

_RUNS = "earthquake-study supply-risk"
_PEOPLE = f"{_RUNS} people-without-water"
_NOTABLE_CHANCE, _NOTABLE_RISE = 0.05, 1.05


def _more(story: Story, run: Run) -> Facts:
    summary, facts = run.summary, Facts()
    if run is story.run("earthquake-study", "pipe-damage") and (file := story.file(*DAMAGE)):
        pgv = rows_of(file).get("pgv_cms", pd.Series(dtype=float)).dropna()
        facts |= {"weakest": pgv.min(), "strongest": pgv.max()} if len(pgv) else {}
    for wanted, name, chance in ((SITES, "site", "p_loss"), (FACILITIES, "facility", "p_down")):
        if (found := story.result(*wanted)) and found[0] is run:
            facts[f"likely_{name}"] = _likeliest(rows_of(run.files[found[1]]), name, chance)
    for row in summary.get("spread") or []:
        if row["spread_of"] == "deficit" and row["by_shaking"] is not None:
            facts |= {"by_shaking": row["by_shaking"], "by_chance": row["by_chance"]}
    if crews := run.record["parameters"].get("crews"):
        facts["crews"] = translated(counted(crews, "repair crew"))
    if threshold := run.record["parameters"].get("service_threshold"):
        facts["threshold"] = shown(threshold, "fraction")
    facts["power_hours"] = run.record["parameters"].get("power_hours")
    if (days := summary.get("mended_days")) is not None:
        facts["duration"] = (
            translated("1 day")
            if roughly(days) == "1"
            else translated("{days} days", days=roughly(days))
        )
    if run.step.name == "supply-deficit":
        facts["is_rival"] = story.run(*_RUNS.split()) is not None
    return facts


def _likeliest(rows: pd.DataFrame, name: str, chance: str) -> str | None:
    if name not in rows or chance not in rows:
        return None
    rows = rows[rows[chance] >= _NOTABLE_CHANCE].sort_values(chance, ascending=False)
    return named(
        (f"{row[name]} ({roughly(row[chance], 'fraction')})" for _, row in rows.iterrows()), 3
    )


def _spans(low: str, high: str) -> Callable[[Facts], bool]:
    return lambda facts: shown(facts[low]) != shown(facts[high])


def _starts_full(facts: Facts) -> bool:
    return facts.get("storage", "initial") == "initial"


# fmt: off
_WHAT = (
    Finding("shaking", "earthquake-study pipe-damage",
            "The earthquake shakes the pipes with a peak ground velocity of {weakest} to {strongest} cm/s.",
            lambda facts: shown(facts["weakest"]) != shown(facts["strongest"])),
    Finding("shaking", "earthquake-study pipe-damage",
            "The earthquake shakes the pipes with a peak ground velocity of {strongest} cm/s."),
    Finding("power", _RUNS, "The power is assumed to be lost everywhere for {power_hours} h, which stops every pump "
                            "and well that has no generator.", lambda facts: facts.get("blackout")),
    Finding("power", _RUNS, "The power is assumed to be lost in the areas given for {power_hours} h, which stops any "
                            "pump or well there that has no generator.", lambda facts: facts.get("power_lost")),
    Finding("repairs", _RUNS, "On average the earthquake leaves {repairs_mean} repairs to make: {breaks_mean} "
                              "breaks and {leaks_mean} leaks."),
    Finding("repairs", "pipe-damage", "About {repairs} repairs are expected, in {length_km} km of pipes."),
    Finding("deficit", _RUNS, "Just after it, the network fails to deliver {deficit_mean} of the demand.",
            _starts_full),
    Finding("deficit", _RUNS, "Once the tanks have emptied, the network fails to deliver {deficit_mean} of the "
                              "demand."),
    Finding("deficit", "supply-deficit", "If the {failures} likeliest pipes fail together, the network fails to "
                                         "deliver {deficit} of the demand."),
    Finding("deficit", "supply-over-time", "With {failures} pipes failed and none repaired, the network fails to "
                                           "deliver {deficit} of the demand over the time simulated."),
    Finding("before", f"{_RUNS} supply-deficit supply-over-time",
            "That includes {baseline_deficit} that it fails to deliver even when undamaged.",
            lambda facts: facts["baseline_deficit"] >= 0.001),
    Finding("yearly", "compare-earthquakes", "Weighted by how often each occurs, the earthquakes compared add a "
                                             "deficit of {deficit_yearly} a year."),
    Finding("segments", "valve-segments", "The valves divide the network into {segments} segments. Closing the "
                                          "worst one cuts off {cut_share} of the demand."),
)
_WHOM = (
    Finding("people", "earthquake-study", "About {people_without_water} of the {people_connected} people served "
                                          "are without water: they get under {threshold} of what they need."),
    Finding("people", _PEOPLE, "About {people_without_water} people are without water."),
    Finding("people", "earthquake-study", "No population data was given, so nobody was counted."),
    Finding("sites", _PEOPLE, "The critical sites likeliest to lose supply: {likely_site}."),
    Finding("sites", _PEOPLE, "No critical site on the network has as much as a 5% chance of losing supply.",
            lambda facts: any(site["p_loss"] is not None for site in facts.get("sites") or [] if "p_loss" in site)),
)
_WHEN = (
    Finding("spent", _RUNS, "If the tanks empty before repairs are made, that rises to {people_spent} people.",
            lambda facts: _starts_full(facts)
            and facts["people_spent"] > _NOTABLE_RISE * facts.get("people_without_water", 0)),
    Finding("spent", _RUNS, "If the tanks empty before repairs are made, the shortfall rises to {deficit_spent}.",
            lambda facts: _starts_full(facts) and facts["deficit_spent"] > _NOTABLE_RISE * facts["deficit_mean"]),
    Finding("days", _RUNS, "With {crews} on the pipes, it takes {duration} on average until they and any "
                           "damaged pumps, tanks and plants are all back in service."),
    Finding("outage", _RUNS, "The outage adds up to {people_days} people-days without water."),
    Finding("plan", "repair-plan", "For one set of {failures} failures, the repair plan restores service in "
                                   "{restored_h} hours."),
)
_SURE = (
    Finding("runs", _RUNS, "These are averages of {runs} simulations."),
    Finding("range", _RUNS, "In nineteen out of twenty, nobody is without water.",
            lambda facts: facts.get("people_p95") == 0),
    Finding("range", _RUNS, "In nine out of ten, between {people_p05} and {people_p95} people are without water.",
            _spans("people_p05", "people_p95")),
    Finding("range", _RUNS, "In nine out of ten, the shortfall is between {deficit_p05} and {deficit_p95}.",
            _spans("deficit_p05", "deficit_p95")),
    Finding("followed", _RUNS, "The days, and any rise as the tanks empty, rest on only {recovery_runs} of them, and "
                               "are rougher.",
            lambda facts: 0 < facts["recovery_runs"] < facts["runs"]),
    Finding("days range", _RUNS, "The people-days come mostly from a few severe simulations: in nineteen out of "
                                 "twenty they are under {people_days_p95}.",
            lambda facts: facts["people_days"] > facts["people_days_p95"]),
    Finding("rates", "earthquake-study pipe-damage",
            "The repair rates are Pineda and Ordaz's, from Mexico City in 1985. For another city, other published "
            "rates may differ several times over.", lambda facts: facts.get("model") == "pineda-ordaz"),
    Finding("other", "supply-deficit", "One case was also solved alone, with the {failures} likeliest pipes "
                                       "failed together. Its shortfall is {deficit}. It is no average, and may "
                                       "lie outside that range, since those pipes seldom all fail at once.",
            lambda facts: facts["is_rival"]),
)
_WHY = (
    Finding("spread", _RUNS, "The uncertain shaking accounts for {by_shaking} of the variance of the shortfall, "
                             "and which pipes and facilities happen to fail for {by_chance}.",
            lambda facts: facts["by_shaking"]),
    Finding("facilities", _RUNS, "The facilities likeliest to stop: {likely_facility}."),
    Finding("retrofit", "retrofit-plan", "Replacing {replaced_km} km of pipes, as the plan proposes, removes "
                                         "{removed} of the loss."),
)
TELLING = Telling(
    {Text("What happens"): _WHAT, Text("To whom"): _WHOM, Text("For how long"): _WHEN, Text("How sure"): _SURE,
     Text("What drives it"): _WHY},
    (
        (Text("People without water"), _PEOPLE, "people_without_water people_p05 people_p95"),
        (Text("Demand not delivered"), _RUNS, "deficit_mean deficit_p05 deficit_p95"),
        (Text("Demand not delivered"), "supply-deficit supply-over-time", "deficit"),
        (Text("Repairs"), _RUNS, "repairs_mean repairs_p05 repairs_p95"),
        (Text("Repairs"), "pipe-damage", "repairs"),
        (Text("Days until all is repaired"), _RUNS, "mended_days"),
    ),
    _more,
)
# fmt: on
