"""The fuzzy-reliability step."""

from typing import Any

from geodam import declaration as declare
from geodam.declaration import Figure, Input, Output, Result, Step, Worded, Work, figures_of
from geodam.progress import Progress
from geodam.steps.works import GROUP


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.plots.reliability import memberships
    from geodam.reliability.fuzzy import fuzzy_reliability

    found = fuzzy_reliability(**values)
    most = found.table.loc[found.table["importance"].idxmax(), "name"]
    outputs = {"output": found.table, "cuts": found.cuts, "plot": memberships(found)}
    paths = found.table["components"].dropna().tolist()
    return Result(outputs, figures_of(STEP, found, most_important=most, combinations=paths))


# fmt: off
STEP = Step(
    name="fuzzy-reliability",
    group=GROUP,
    title="Fuzzy reliability",
    help="Combine failure modes, graded in words or as triangles, into the reliability of each "
    "component, each path and the system. It gives the paper's index and the exact value.",
    method="Arumí's fuzzy event tree, and α-cuts with each component counted once",
    tags="event tree, failure modes, expert judgement, spillway, gates",
    example="--modes modes.csv --system system.csv --output reliability.csv",
    inputs=(
        *declare.grouped(
            "Components",
            Input("modes", "table", "Failure modes",
                  "Columns component and mode, and the reliability against it: a grade from very low to "
                  "very high (muy baja to muy alta), or low, peak and high from 0 to 1.", required=True),
        ),
        *declare.grouped(
            "How they combine",
            Input("paths", "table", "Paths",
                  "Columns path and component. A path holds if all its components do, and the system if "
                  "any path does. Or describe the system."),
            Input("system", "table", "System",
                  "Columns component; when it comes into play, such as 'A fails and B holds' (empty for "
                  "always); and accident, yes if its failure then causes one. The paths are built from it."),
        ),
    ),
    rules=(declare.one_of("paths system"),),
    outputs=(
        Output("output", "table", "Reliability", "Of components, paths and the system."),
        Output("cuts", "table", "α-cuts", "The system's membership.", beside="_cuts"),
        Output("plot", "plot", "Plot of the memberships", "Components and system.", beside="_plot.png"),
    ),
    figures=(
        Figure("no_accident", "Chance of no accident, branch by branch: low, peak, high", "list", long=False),
        Figure("no_accident_grade", "Chance of no accident, in words", "text"),
        Figure("reliability", "The paper's index: low, peak, high", "list", long=False),
        Figure("grade", "Reliability by the index, in words", "text"),
        Figure("exact", "Exact: low, peak, high", "list", long=False),
        Figure("exact_grade", "Exact reliability, in words", "text"),
        Figure("most_important", "Component that matters most", "text"),
        Figure("combinations", "Components of each path", "list"),
    ),
    headlines=(("no_accident_grade",), ("exact_grade",)),
    columns={
        "grade": Worded("Grade"), "if_failed": "Reliability if it fails", "kind": Worded("Kind"),
        "peak": "Peak", "index_low": "Index, low end", "index_high": "Index, high end",
        "exact_low": "Exact, low end", "exact_high": "Exact, high end", "safe_low": "No accident, low end",
        "safe_high": "No accident, high end", "components": "Components",
    },
    works=(
        Work("Arumí, Metodología para el análisis de riesgo en estructuras hidráulicas"),
    ),
    words=("component", "path", "system", "index", "exact"),
    run=_run,
)
# fmt: on
