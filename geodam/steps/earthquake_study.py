"""The earthquake-study step."""

from dataclasses import replace
from typing import Any

from geodam import declaration as declare
from geodam.declaration import COLUMNS, Input, Output, Result, Step, grouped
from geodam.progress import Progress
from geodam.steps import common_inputs as common
from geodam.steps import hazard_inputs as hazard
from geodam.steps import supply_inputs as shared
from geodam.steps.people_without_water import STEP as PEOPLE
from geodam.steps.people_without_water import summary_of as people_summary
from geodam.steps.pipe_damage import STEP as DAMAGE
from geodam.steps.pipe_damage import with_zones_read
from geodam.steps.supply_risk import STEP as RISK
from geodam.steps.valve_segments import STEP as SEGMENTS
from geodam.supply.inputs import HYDRAULICS
from geodam.workers import WORKERS

PACKAGE = "study.gpkg|layername="


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.maps.contours import shaking_contours
    from geodam.maps.frames import network_sheets
    from geodam.plots.supply import deficit_distributions
    from geodam.studies.earthquake import earthquake_study

    title = values.pop("title")
    study = earthquake_study(**with_zones_read(values), progress=progress)
    risk = study.risk
    outputs = hazard.results_of(risk) | {
        "people": risk.blocks,
        "nodes": risk.nodes,
        "sites_output": study.sites,
        "damage": study.damage,
        "pipes_output": risk.pipes.dropna(axis=1, how="all").drop(columns="runs_hit"),
        "segments": study.segments,
        "shaking": shaking_contours(study.damage),
        "sheets": network_sheets(risk.pipes),
        "distribution": risk.distribution,
        "plot": deficit_distributions(risk.distribution),
    }
    computed = people_summary(risk.blocks, study.sites) | hazard.summary_of(risk) | {"title": title}
    return Result(
        outputs, declare.figures_of(STEP, risk, **computed), title=title, found=study.found
    )


def _damage(group: str, *, advanced: bool = False) -> list[Input]:
    own = (one for one in DAMAGE.inputs if one.group == group and one.name not in _LEFT_OUT)
    return [replace(one, advanced=advanced or one.advanced) for one in own]


def _inside(output: Output, name: str, inside: str) -> Output:
    return replace(
        output, name=name, beside="", inside=inside if "." in inside else PACKAGE + inside
    )


_LEFT_OUT = ("pipes", "crs", *(one.name for one in common.PGA), COLUMNS.name)
_RISK_OUTPUTS = {one.name: one for one in RISK.outputs}

# fmt: off
STEP = Step(
    name="earthquake-study",
    title="Earthquake study",
    group="Earthquake",
    help="Go from an EPANET model and a ShakeMap to the people without water, for how long, and a report. Each run "
    "draws its own shaking, and the pipes, tanks and pumps that fail in it. A ShakeMap's own PGA and uncertainty are "
    "found beside its PGV.",
    method="The steps pipe-damage, supply-risk, people-without-water and valve-segments",
    tags="seismic, ShakeMap, OpenQuake, Hazus, liquefaction, tanks, pumps, valves, people-days, resilience, EPANET",
    example="--network network.inp --crs EPSG:32610 --pgv grid.xml --model ala-linear --material \"cast iron\" "
    "--blocks blocks.gpkg --output-dir study",
    inputs=(
        *grouped(
            "Network", shared.NETWORK,
            replace(shared.CRS, help="Such as EPSG:32614, to lay the model over the maps."),
            Input("pipes", "layer", "Pipes, if not the model's own",
                  "A layer or table with the model's pipe ids, for their materials and whatever else the model lacks.",
                  geometry=("line", "")),
            *_damage("Pipes", advanced=True)),
        *(replace(one, help="A ShakeMap's grid.xml or raster.zip; a raster; points, polygons or contours; a table of "
                  "pipes; or one number. It is the median.") if one.name == "pgv" else one
          for one in _damage("Shaking")),
        *hazard.SCATTER,
        *(replace(one, advanced=one.name not in ("model", "material")) for one in _damage("Repair rates")),
        *_damage("Leak or break", advanced=True), *_damage("Ground deformation"), *_damage("Liquefaction"),
        *hazard.FACILITIES,
        *(replace(one, advanced=True) for one in hazard.FIELDS),
        *HYDRAULICS,
        *grouped("People and sites", *common.optional_blocks("For the people without water."), *shared.SITES,
                 common.MAX_DISTANCE),
        replace(hazard.RECOVERY[0], default=100, advanced=True), *hazard.RECOVERY[1:],
        *grouped(
            "Simulation",
            shared.RUNS, replace(shared.STORAGE, advanced=True), shared.SERVICE_THRESHOLD, shared.SEED,
            *(replace(one, advanced=True) for one in RISK.inputs_named("return_period")),
            Input("name", "text", "Name of the earthquake", "For the plot and for comparisons.", advanced=True),
            Input("title", "text", "Title", "For the top of the page.", advanced=True)),
        *WORKERS,
    ),
    rules=(
        declare.any_of("pgv gmf pgd pipes"), declare.none_of("pgv", when="gmf"), *DAMAGE.rules[:-1], *hazard.RULES,
        declare.all_of("liquefaction", when="magnitude water_depth liquefaction_field"),
        declare.none_of("return_period", when="event_years"),
    ),
    outputs=(
        Output("output_dir", "folder", "Folder for the results", "report.html, study.gpkg and more."),
        _inside(_RISK_OUTPUTS["output"], "nodes", "nodes"),
        _inside(_RISK_OUTPUTS["blocks_output"], "people", "people"),
        replace(_inside(PEOPLE.outputs[1], "sites_output", "sites"), help="Written if there are sites."),
        replace(_inside(DAMAGE.outputs[0], "damage", "damage"), style=None,
                help="The damage under the median ground motion, as input for repair-plan and retrofit-plan. It "
                     "is not written when ground-motion fields are given."),
        Output("pipes_output", "layer", "Pipes over all the runs", "Each one's chance of failing, and mean repairs.",
               geometry="line", inside=PACKAGE + "pipes", style=DAMAGE.outputs[0].style),
        _inside(_RISK_OUTPUTS["facilities_output"], "facilities_output", "facilities"),
        _inside(SEGMENTS.outputs[0], "segments", "segments"),
        Output("shaking", "layer", "Contours of the shaking", "The median PGV at the pipes, where that varies.",
               geometry="line", inside=PACKAGE + "shaking"),
        Output("sheets", "layer", "Map sheets", "The pages of an atlas of the network.", inside=PACKAGE + "sheets"),
        _inside(_RISK_OUTPUTS["distribution"], "distribution", "distribution.csv"),
        _inside(_RISK_OUTPUTS["plot"], "plot", "distribution.png"),
        _inside(_RISK_OUTPUTS["exceedance"], "exceedance", "yearly.csv"),
        _inside(_RISK_OUTPUTS["exceedance_plot"], "exceedance_plot", "yearly.png"),
        *common.STUDY_FILES,
    ),
    figures=(*RISK.figures, *PEOPLE.figures[1:], declare.Figure("title", "Title", "text")),
    headlines=(
        ("people_without_water", "people_p05", "people_p95"), ("people_spent", "people_spent_p05", "people_spent_p95"),
        ("people_days", "people_days_p05", "people_days_p95"), ("deficit_mean", "deficit_p05", "deficit_p95"),
        ("deficit_spent", "spent_p05", "spent_p95"), ("repairs_mean", "repairs_p05", "repairs_p95"),
    ),
    works=(*DAMAGE.works, *RISK.works),
    run=_run,
)
# fmt: on
