"""What a report says first of the risk of the works, and of a network's model."""

from geodam.figures import shown
from geodam.report.findings import Facts, Finding, Telling, named
from geodam.report.gathering import Run
from geodam.report.stories import Story
from geodam.translation import Text, translated


def _more(story: Story, run: Run) -> Facts:
    rows = run.summary.get("cheapest") or []
    options = (f"{shown(row['option'])} ({translated(row['basis'])})" for row in rows)
    return {"cheapest": named(options)}


# fmt: off
TELLING = Telling(
    {
        Text("What was found"): (
            Finding("floods", "flood-frequency", "The design floods come from {years} years of record, to which "
                                                 "the {distribution} distribution was fitted."),
            Finding("level", "diversion", "A flood that peaks at {inflow_m3s} m³/s raises the water behind the "
                                          "cofferdam to a level of {level_m} m."),
            Finding("chance", "overtopping-risk", "The chance of overtopping is {pf} a year, or once in "
                                                  "{return_period} years on average."),
            Finding("exposure", "overtopping-risk", "Over the years of exposure it is {risk}."),
            Finding("cheapest", "diversion-alternatives", "The cheapest alternative, with the cost of its risk, "
                                                          "is {cheapest}."),
            Finding("fuzzy", "fuzzy-reliability", "The system's reliability is rated as: {exact_grade}."),
            Finding("model", "layers-to-network network-to-layers",
                    "The network has {pipe_count} pipes and {junction_count} junctions."),
        ),
        Text("How sure"): (
            Finding("sampled", "overtopping-risk", "That is by the first-order reliability method (FORM), an "
                                                   "approximation. Random sampling, as a check on it, gives "
                                                   "{pf_sampled} a year."),
        ),
        Text("What drives it"): (
            Finding("component", "fuzzy-reliability", "The component that matters most is {most_important}."),
        ),
    },
    more_facts=_more,
)
# fmt: on
