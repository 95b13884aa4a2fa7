"""The supply-deficit step."""

from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, Style, grouped
from geodam.progress import Progress
from geodam.steps import supply_inputs as shared
from geodam.supply.inputs import HYDRAULICS
from geodam.translation import Text


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.plots.supply import deficit_curve
    from geodam.supply.deficit import supply_deficit

    result = supply_deficit(**values, progress=progress)
    nodes, pipes = result.nodes, result.pipes
    outputs = {
        "output": nodes,
        "pipes_output": pipes,
        "curve": result.curve,
        "plot": deficit_curve(result.curve, result.failures, result.expected_failures),
    }
    summary = {
        "deficit": result.deficit,
        "deficit_spent": result.deficit_spent,
        "baseline_deficit": result.baseline_deficit,
        "failures": result.failures,
        "expected_failures": result.expected_failures,
        "breaks": (pipes["status"] == "break").sum(),
        "demand_lps": nodes["demand_lps"].sum(),
        "delivered_lps": nodes["deliv_lps"].sum(),
        "leak_lps": pipes["leak_lps"].sum(),
        "nodes_cut_off": nodes["cut_off"].sum(),
        "not_converged": (~result.curve["converged"]).sum(),
        "cut_off": nodes.loc[nodes["cut_off"], "node_id"].tolist(),
        "required_m": result.required_m,
        "minimum_m": result.minimum_m,
        "note": Text(
            "This is one pessimistic order of failures, with the likeliest first. For the mean "
            "and the range of what may happen, run supply-risk."
        ),
    }
    return Result(outputs, summary)


# fmt: off
STEP = Step(
    name="supply-deficit",
    title="Supply deficit",
    group="Earthquake",
    help="Fail the pipes one after another, most probable first, and solve the network "
    "pressure-driven at mean demand after each. Gives the deficit against the number of failures, "
    "and the state of every node and pipe at a chosen number.",
    method="Bautista Tadeo, Afectación al suministro de agua de las redes de tuberías de "
    "distribución ante un sismo; leak areas after Shi and O'Rourke",
    tags="seismic, shortage, pressure-driven, leaks, breaks, EPANET, WNTR",
    example="--network network.inp --damage damage.gpkg --required-pressure 15 --output supply.gpkg",
    inputs=(
        *shared.DAMAGED_NETWORK,
        *grouped(
            "Failures", shared.FAILURES,
            Input("max_failures", "integer", "End of the curve (failures)",
                  "By default twice the expected number, and at least 100.",
                  within=(0, None), advanced=True),
            Input("failure_step", "integer", "Failures between points of the curve",
                  "By default 1; with the slow wntr solver, more on a large network.",
                  within=(1, None), advanced=True)),
        *grouped(
            "Hydraulics", *HYDRAULICS,
            Input("solver", "choice", "Solver",
                  "epanet is EPANET 2.3. wntr is WNTRSimulator: a far slower second opinion, for "
                  "Hazen–Williams networks only.",
                  default="epanet", choices=("epanet", "wntr"), advanced=True)),
    ),
    outputs=(
        Output("output", "layer", "Supply at nodes",
               "Each junction's pressure, delivery and deficit.", geometry="point",
               style=Style("ranges", "served", (
                   (0.01, "No water", "#49000a"), (0.5, "Under half", "#e31a1c"),
                   (0.75, "50 to 75%", "#fd8d3c"), (0.99, "75 to 99%", "#fed976"),
                   (1.0, "Served", "#f7fbff")), worst_first=True)),
        Output("pipes_output", "layer", "Failed pipes", "Each pipe's state, flow and leak flow.",
               geometry="line", beside="_pipes", style=Style("values", "status", (
                   ("intact", "Intact", "#cccccc"), ("leak", "Leak", "#3d9be0"),
                   ("break", "Break", "#a63603")))),
        Output("curve", "table", "Deficit curve", "The deficit after each failure.",
               beside="_curve.csv"),
        Output("plot", "plot", "Deficit plot", "The curve, drawn.", beside="_curve.png"),
    ),
    figures=(
        Figure("deficit", "Deficit", "fraction"),
        Figure("deficit_spent", "Deficit once the tanks are spent", "fraction"),
        Figure("baseline_deficit", "Deficit before any damage", "fraction"),
        Figure("failures", "Failures"),
        Figure("expected_failures", "Expected failures"),
        Figure("breaks", "Breaks among the failures"),
        Figure("demand_lps", "Demand (L/s)"),
        Figure("delivered_lps", "Delivered (L/s)"),
        Figure("leak_lps", "Lost through the failures (L/s)"),
        Figure("nodes_cut_off", "Nodes cut off"),
        Figure("not_converged", "Points of the curve that did not converge"),
        Figure("cut_off", "Names of the nodes cut off", "list"),
        *shared.LIMITS_USED,
        Figure("note", "Note", "text"),
    ),
    headlines=(("deficit",),),
    columns={
        "node_id": "Node", "elev_m": "Elevation (m)", "pressure_m": "Pressure (m)",
        "demand_lps": "Demand (L/s)", "deliv_lps": "Delivered (L/s)", "deficit": "Share not delivered",
        "served": "Share delivered", "cut_off": "Cut off from every source", "base_pr_m": "Pressure before (m)",
        "base_def": "Deficit before", "flow_lps": "Flow (L/s)", "open_m2": "Opening (m²)",
        "leak_lps": "Leak (L/s)", "failures": "Failures", "converged": "Converged", "status": "Status",
    },
    works=shared.WORKS,
    run=_run,
)
# fmt: on
