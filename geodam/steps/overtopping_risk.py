"""The overtopping-risk step."""

from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, all_of, figures_of, grouped
from geodam.progress import Progress
from geodam.reliability.inputs import FITTING, FORM, ROUTING_RULE, form_rules
from geodam.steps.works import DIVERSION_WORKS, GROUP


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.reliability.overtopping import overtopping_risk

    found = overtopping_risk(**values, progress=progress)
    point = found.design_point[["name", "design", "importance"]].to_dict("records")
    chances = {name: getattr(found, name) for name in ("beta", "pf", "pf_sampled", "pf_error")}
    table = found.design_point.assign(**chances, period_yr=found.return_period, risk=found.risk)
    return Result({"output": table}, figures_of(STEP, found, design_point=point))


# fmt: off
STEP = Step(
    name="overtopping-risk",
    group=GROUP,
    title="Overtopping risk",
    help="Find the yearly chance that the water passes a crest, when the flood and the works are "
    "uncertain. The level comes from your formula or from diversion tunnels.",
    method="FORM with equivalent normals, after Marengo et al. (2013), checked by importance sampling",
    tags="cofferdam, FORM, reliability, probability of failure, freeboard, Monte Carlo",
    example="--crest 48.5 --quantiles quantiles.csv --variables variables.csv "
    '--level-formula "30 + 0.002*Q" --output risk.csv',
    inputs=(
        *grouped(
            "Cofferdam", Input("crest", "number", "Crest (m)", "On the datum of the water level.", required=True)),
        *FORM,
    ),
    rules=(*form_rules(), ROUTING_RULE, all_of("peaks", when=" ".join(one.name for one in FITTING))),
    outputs=(Output("output", "table", "Design point", "Each variable's value and importance, with the chances."),),
    figures=(
        Figure("beta", "Reliability index β"),
        Figure("pf", "Yearly chance of overtopping, by FORM", "fraction"),
        Figure("pf_sampled", "The same, by sampling", "fraction"),
        Figure("pf_error", "Standard error of the sampled chance", "fraction"),
        Figure("return_period", "Return period (years)"),
        Figure("risk", "Chance over the years of exposure", "fraction"),
        Figure("risk_sampled", "The same, by sampling", "fraction"),
        Figure("flood_source", "The flood comes from", "text"),
        Figure("design_point", "Design point", "list"),
    ),
    headlines=(("pf",),),
    columns={
        "design": "Design value", "importance": "Importance", "beta": "Reliability index β", "median": "Median",
        "alpha": "α", "eq_mean": "Equivalent mean", "eq_sd": "Equivalent deviation", "pf": "Yearly chance",
        "pf_sampled": "Yearly chance, sampled", "pf_error": "Standard error of the sampled chance",
        "risk": "Chance over the years of exposure",
    },
    works=DIVERSION_WORKS,
    run=_run,
)
# fmt: on
