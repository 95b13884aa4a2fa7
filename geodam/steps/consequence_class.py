"""The consequence-class step."""

from typing import Any

from geodam import declaration as declare
from geodam.consequences.choices import NOT_RATED, PERMANENT, PRESENCES, RATINGS
from geodam.declaration import Figure, Input, Output, Result, Step, Worded, Work, figures_of
from geodam.progress import Progress
from geodam.translation import Text


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.consequences.classes import consequence_class

    found = consequence_class(**values)
    return Result({"output": found.table}, figures_of(STEP, found))


def _rating(name: str, label: str) -> Input:
    help = "Your own rating, by the standard's descriptions."
    return Input(name, "choice", label, help, default=NOT_RATED, choices=RATINGS)


def _class_figures(standard: str) -> tuple[Figure, ...]:
    labels = {
        "class": "class",
        "governed_by": Text("class is governed by"),
        "class_low": Text("class with the fewest lives lost"),
        "class_high": Text("class with the most lives lost"),
    }
    return tuple(
        Figure(f"{standard.lower()}_{key}", f"{standard} {label}", "text")
        for key, label in labels.items()
    )


# fmt: off
STEP = Step(
    name="consequence-class",
    title="Consequence class",
    group="Dam break",
    help="Give the GISTM and CDA class from the population at risk, the lives lost, and your "
    "ratings of the environment, society and economy. The worst category governs.",
    method="Global Industry Standard on Tailings Management (2020), and the Canadian Dam "
    "Association's Dam Safety Guidelines; their limits are taken from secondary sources",
    tags="GISTM, CDA, classification, hazard potential, tailings, dam safety",
    example="--losses loss.gpkg --environment significant --society high --economy high --output class.csv",
    inputs=(
        *declare.grouped(
            "People",
            Input("losses", "table", "Losses",
                  "From incremental-consequences, or from life-loss for a sunny day. The worst case "
                  "and time of day count."),
            Input("presence", "choice", "The people at risk are",
                  "For the CDA: permanent if anyone lives or works there.",
                  default=PERMANENT, choices=PRESENCES),
            Input("par_total", "number", "Population at risk", "Instead of the losses.", advanced=True,
                  within=(0, None)),
            Input("lol", "number", "Lives lost", "Instead of the losses.", advanced=True, within=(0, None)),
            Input("lol_min", "number", "Lives lost, low end", "Optional, with the above.", advanced=True,
                  within=(0, None)),
            Input("lol_max", "number", "Lives lost, high end", "Likewise.", advanced=True, within=(0, None)),
        ),
        *declare.grouped(
            "Other losses",
            _rating("environment", "Environment"),
            _rating("society", "Health, society and culture"),
            _rating("economy", "Infrastructure and economy"),
        ),
    ),
    rules=(
        declare.any_of("losses par_total"),
        declare.none_of("par_total lol lol_min lol_max", when="losses"),
        declare.all_of("lol", when="par_total"),
    ),
    outputs=(Output("output", "table", "Consequence class", "Each category's class, by standard."),),
    figures=(
        *_class_figures("GISTM"),
        Figure("design_event", "GISTM design flood and earthquake, per year", "text"),
        Figure("design_return_period", "Their return period (years)"),
        *_class_figures("CDA"),
        Figure("straddles", "The range of lives lost straddles classes"),
        Figure("par_total", "Population at risk"),
        Figure("lol", "Lives lost"),
        Figure("lol_min", "Lives lost, low end"),
        Figure("lol_max", "Lives lost, high end"),
    ),
    headlines=(
        ("gistm_class", "gistm_class_low", "gistm_class_high"),
        ("cda_class", "cda_class_low", "cda_class_high"),
    ),
    columns={
        "class": Worded("Class"), "class_low": Worded("Class, low end"),
        "class_high": Worded("Class, high end"), "standard": "Standard", "category": Worded("Category"),
        "governs": "Governs",
    },
    works=(
        Work("Global Industry Standard on Tailings Management (2020)"),
        Work("Canadian Dam Association, Dam Safety Guidelines"),
    ),
    run=_run,
)
# fmt: on
