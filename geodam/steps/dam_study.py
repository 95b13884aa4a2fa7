"""The dam-study step."""

from dataclasses import replace
from functools import partial
from typing import Any

from geodam import declaration as declare
from geodam.consequences.choices import CONTENTS, NOT_RATED, WATER
from geodam.declaration import Batch, Figure, Input, Output, Result, Step, Style, Worded
from geodam.flood.choices import DAM, TOE
from geodam.progress import Progress
from geodam.steps import dam_inputs as dam
from geodam.steps import flood_inputs as people
from geodam.steps import life_inputs as lives
from geodam.steps import routing_inputs as routing
from geodam.steps.breach_hydrograph import STEP as BREACH
from geodam.steps.common_inputs import STUDY_FILES, crs
from geodam.steps.consequence_class import STEP as CLASS
from geodam.translation import Text, joined
from geodam.workers import WORKERS, Workers

_RATED = {
    "environment": Text("environment"),
    "society": Text("society"),
    "economy": Text("economy"),
}


def _run(values: dict[str, Any], progress: Progress) -> Result | Batch:
    from geodam.studies.dam import study_of
    from geodam.studies.dam_list import listed_dams

    inputs: Any = {
        name: value for name, value in values.items() if name not in ("terrain", "title")
    }
    if len(dams := listed_dams(inputs)) > 1:
        return _batch(dams, values)
    study = study_of(values["terrain"], dams[0], inputs, progress)
    results = _results(study, values["group_field"])
    results |= _of_lives(study, values["societal_limit"])
    title = values["title"] or dams[0].name
    return Result(results, _summary(study, values) | {"title": title}, title=title)


def _batch(dams: list[Any], values: dict[str, Any]) -> Batch:
    from geodam.errors import InputError, flag_of
    from geodam.studies.dam_ranking import folders_of, ranked

    for name in _OF_ONE_DAM:
        if values[name] is not None:
            raise InputError("{flag} is of one dam, but --dams has several.", flag=flag_of(name))
    folders, shared = folders_of(dams), values | {"workers": 1, "scheduler": None}

    def gather(found: dict[str, Any]) -> Result:
        table = ranked(dams, folders, found)
        shown = table[table["rank"].notna()][
            ["rank", "dam", "par_total", "lol", "class", "area_km2", "ended"]
        ]
        summary = dict.fromkeys(figure.name for figure in STEP.figures)
        summary |= {
            "title": values["title"],
            "dams": len(shown),
            "dams_failed": len(table) - len(shown),
            "ranking": shown.to_dict("records"),
        }
        return Result({"ranking": table, "ranking_layer": table}, summary, title=values["title"])

    flags = {
        folder: shared | one.keywords | {"title": one.name}
        for folder, one in zip(folders, dams, strict=True)
        if not one.problem
    }
    return Batch(flags, gather, declare.part_of(values, Workers))


def _results(study: Any, town_field: str | None) -> dict[str, Any]:
    from geodam.io.writers import write_raster
    from geodam.maps.places import homes_near, towns_of, with_towns
    from geodam.plots.breach import outflow

    flood, towns, homes = study.flood, None, None
    if study.loss is not None and len(flood.plan.outline):
        towns = towns_of(
            with_towns(study.loss.blocks, town_field, flood.plan.course),
            flood.depth,
            flood.plan.outline,
        )
        homes = homes_near(study.loss.blocks, flood.plan.outline)
    towns, homes = (one if one is not None and len(one) else None for one in (towns, homes))
    found = routing.results_of(flood, towns) | {"homes": homes}
    found |= {"outflow": study.breach.table, "outflow_plot": outflow(study.breach.table)}
    if study.loss is not None:
        found |= {
            "people": _flooded(study.loss.blocks),
            "groups": study.loss.groups,
            "classes": study.consequence.table,
        }
    if (case := study.flood_day) is not None:
        found |= {
            f"flood_day_{name}": partial(write_raster, getattr(case.flood, name))
            for name in _FLOOD_DAY_RASTERS
        }
        found |= {f"flood_day_{name}": getattr(case.flood.plan, name) for name in _FLOOD_DAY_LAYERS}
        found["standing_depth"] = partial(write_raster, study.flood_day_no_failure.flood.depth)
    if study.increments is not None:
        blocks = study.increments.blocks
        found |= {
            "cases": study.increments.cases,
            "increments": blocks[(blocks["sun_par"] > 0) | (blocks["rain_par"] > 0)],
        }
    return found


def _of_lives(study: Any, limit: float) -> dict[str, Any]:
    import pandas as pd

    from geodam.io.writers import write_raster

    found = lives.results_of(study.lives, study.risk, limit)
    if study.lives is not None:
        days = [one for one in (study.lives, study.flood_day_lives) if one is not None]
        found |= {"runs_table": pd.concat([one.runs for one in days], ignore_index=True)}
        found |= dict(
            zip(("lives", "flood_day_lives"), (_flooded(one.blocks) for one in days), strict=False)
        )
    if study.risk is not None:
        found["risk_map"] = study.risk.individual.query("ind_risk > 0")
    if (sample := study.breaches) is not None:
        found |= {name: partial(write_raster, raster) for name, raster in sample.rasters.items()}
        found["breaches_table"] = sample.table
    return found


def _flooded(blocks: Any) -> Any:
    """A whole census in each dam's folder would be mostly zeros."""
    return blocks[blocks["wet_share"] > 0]


def _summary(study: Any, values: dict[str, Any]) -> dict[str, Any]:
    sources = study.loss, study.consequence, study.flood, study.breach, study
    summary = {
        figure.name: next(
            (getattr(one, figure.name) for one in sources if hasattr(one, figure.name)), None
        )
        for figure in STEP.figures
    }
    summary |= routing.summary_of(study.flood)
    summary |= lives.risk_summary_of(study.risk) | (
        {} if study.lives is None else lives.summary_of(study.lives)
    )
    if study.flood_day_lives is not None:
        summary["added_mean"] = study.flood_day_lives.added_mean
    sections = study.flood.plan.sections
    columns = [
        c
        for c in ("km", "arrive_min", "peak_m3s", "depth_m", "dv_m2s", "par_total", "lol")
        if c in sections
    ]
    summary |= {"sections": sections[columns].to_dict("records"), "cases": [], "periods": []}
    summary["breach_m3"] = study.breach.released_m3
    if study.loss is not None:
        unrated = joined(", ", (word for name, word in _RATED.items() if values[name] == NOT_RATED))
        summary |= {
            "not_rated": unrated or None,
            "par_zone": study.flood.plan.zones["par_total"].head(1).sum(),
        }
        if study.loss.periods is not None:
            summary["periods"] = study.loss.periods.to_dict("records")
    if study.increments is not None:
        cases = study.increments.cases
        summary |= {
            "added_par": cases["par_total"].max(),
            "added_lol": cases["lol"].max(),
            "cases": cases.to_dict("records"),
        }
    return summary


_FLOOD_DAY_RASTERS, _FLOOD_DAY_LAYERS = (
    ("depth", "velocity", "dv", "arrival", "deep_arrival", "rise_rate"),
    ("outline", "fronts", "zones", "sections"),
)
_OF_ONE_DAM = ("storage", "inflow", "toward", "breach_width", "floor_elevation", "overtopping")
_FLOOD = {one.name: one for one in people.FLOOD}

# fmt: off
STEP = Step(
    name="dam-study",
    title="Dam-break study",
    group="Dam break",
    help="Go from a dam's place, height and volume and a DEM to the flood, the people in its way, and a "
    "report. It finds the valley, prepares the terrain, chooses the cells and runs until the flood is spent. "
    "An inventory of dams gives a ranking and a folder each.",
    method="The steps breach-hydrograph, route-flood, population-at-risk, life-loss, life-risk and consequence-class",
    tags="dam failure, inundation, emergency action plan, screening, inventory, tailings, ZAS, DEM",
    example="--terrain dem.tif --lon -97.45 --lat 32.65 --dam-height 30 --volume 1.1e8 --blocks blocks.gpkg "
    "--output-dir study",
    inputs=(
        *declare.grouped(
            "Dam",
            Input("point", "point", "Place of the dam",
                  "Longitude and latitude, on the crest or near it. It may be a few cells off, or on the lake."),
            Input("lon", "number", "Longitude of the dam", "In degrees on WGS 84, negative to the west.",
                  within=(-180, 360), advanced=True),
            Input("lat", "number", "Latitude of the dam", "Negative to the south.", within=(-90, 90), advanced=True),
            replace(dam.DAM_HEIGHT, within=(0.1, 350)),
            replace(dam.VOLUME, label="Volume stored (m³)", help="Of water above the breach's floor, or of tailings."),
            replace(dam.DAMS, help="Instead of one typed in: points, or a table with longitude and latitude, and "
                    "columns named like the values above. Columns toward_lon and toward_lat settle a doubtful way."),
            Input("contents", "choice", "The dam holds",
                  "Of tailings, the larger of two regressions gives the share that is released.",
                  default=WATER, choices=CONTENTS),
            routing.TOWARD,
            Input("point_is", "choice", "The place given is the", "With toe, the flood enters right there.",
                  default=DAM, choices=(DAM, TOE), advanced=True),
            replace(dam.FAILURE_MODE, help="For the sunny-day failure. If unknown, overtopping is assumed, "
                                           "because it gives the larger breach.",
                    advanced=True),
            replace(dam.DAM_TYPE, advanced=True, choices=(*dam.DAM_TYPE.choices, "concrete")),
            replace(dam.ERODIBILITY, advanced=True), dam.CREST_LENGTH,
            *(replace(one, advanced=True) for one in BREACH.inputs_named("water_height", "storage", "shape_exponent")),
            Input("released_volume", "number", "Released volume (m³)", "Your own estimate, for tailings.",
                  advanced=True, within=(1, None)),
            *dam.FIELDS, dam.column("volume", "volume, storage or volumen"),
        ),
        *declare.grouped(
            "Ground",
            routing.TERRAIN, *routing.ROUGHNESS,
            Input("prepare_terrain", "choice", "Prepare the terrain",
                  "Hydro-condition the DEM: fill small voids, and cut through false barriers in the valley below "
                  "the dam, such as bridges and trees.",
                  default="yes", choices=("yes", "no"), advanced=True),
            *routing.LINES, crs("terrain_crs", "CRS of the terrain"), *routing.READING,
        ),
        *(replace(one, default="dry") if one.name == "holes" else one for one in people.PEOPLE),
        people.GROUP_FIELD, *declare.grouped("People", *routing.SITES), *people.WARNING,
        *(replace(one, advanced=one.name != "delays") for one in (*lives.LEAVING, *lives.BUILDINGS)),
        *declare.grouped(
            "Flood day",
            Input("inflow", "table", "The river's flood",
                  "Columns time_h and flow_m3s. The dam then also fails at the peak of this flood, and the "
                  "losses that it adds are found."),
            Input("spillway", "table", "Outflow with the dam standing",
                  "On the same clock. By default, the inflow itself.", advanced=True),
        ),
        *declare.grouped(
            "Breach",
            *BREACH.inputs_named("parameters", "breach_width", "failure_time", "breach_height", "side_slope",
                    "floor_elevation", "pipe_height", "weir_coefficient", "hours", "step_min", "samples", "seed"),
            routing.SOURCE_WIDTH,
            Input("breaches", "integer", "Breaches to route",
                  "Each takes as long as the flood. About 20 give the chance of flooding, and the breach's part "
                  "in the spread of the lives lost.", default=0, within=(0, 200)),
        ),
        *declare.grouped("Simulation", *(replace(one, advanced=one.kind != "flag") for one in routing.SIMULATION)),
        *routing.MUD,
        *declare.grouped(
            "Consequences",
            lives.SCHEME, replace(lives.METHOD, label="Method of the risk to life", advanced=True),
            _FLOOD["high_dv"], _FLOOD["min_depth"],
            *(replace(one, advanced=True) for one in CLASS.inputs_named("presence", *_RATED)),
            Input("title", "text", "Title", "For the top of the page.", advanced=True),
        ),
        *declare.grouped(
            "Risk",
            replace(lives.CHANCE[0], label="Yearly chance of failure on a sunny day"), lives.CHANCE[1],
            replace(lives.CHANCE[0], name="flood_day_chance", label="Yearly chance of failure on a flood day",
                    or_file="flood_day_overtopping", advanced=True),
            replace(lives.CHANCE[1], name="flood_day_overtopping", label="Result of overtopping-risk, for a flood day"),
            *lives.LIMITS,
        ),
        replace(lives.RUNS, group="Computing"), *WORKERS,
    ),
    rules=(
        declare.one_of("dams point lon"),
        declare.all_of("lon lat", when="lon lat"),
        declare.any_of("dams dam_height"),
        declare.any_of("dams volume storage"),
        declare.all_of("contents=tailings", when="released_volume"),
        declare.none_of("storage", when="contents=tailings"),
        declare.all_of("inflow", when="spillway flood_day_chance flood_day_overtopping"),
        declare.at_most_one_of("yearly_chance overtopping"),
        declare.at_most_one_of("flood_day_chance flood_day_overtopping"),
        declare.any_of("blocks buildings population_raster",
                       when="yearly_chance overtopping flood_day_chance flood_day_overtopping"),
        *routing.RULES, *people.PEOPLE_RULES[1:],
    ),
    outputs=(
        Output("output_dir", "folder", "Folder for the results",
               "report.html, plan.gpkg, depth.tif and more. For an inventory, ranking.csv and a folder for each dam."),
        routing.MAP, *routing.RASTERS, *routing.GROUND_RASTERS, *routing.PLAN,
        Output("people", "layer", "Loss of life", "The flooded blocks, with their people and the lives lost.",
               inside=routing.PACKAGE + "people", style=Style("ranges", "lol", people.LOSS_CLASSES)),
        Output("towns", "layer", "Towns in the way", "A point each, with its people at risk, arrival and depth.",
               geometry="point", inside=routing.PACKAGE + "towns"),
        Output("homes", "layer", "Where people live", "The blocks or buildings in and near the flood.",
               inside=routing.PACKAGE + "homes"),
        *routing.FOR_MAPS,
        Output("groups", "table", "Loss of life by town", "Written if there is a town field.", inside="towns.csv"),
        Output("classes", "table", "Consequence class", "Each category's class, by standard.", inside="class.csv"),
        Output("outflow", "table", "Hydrograph", "Of the breach on a sunny day.", inside="outflow.csv"),
        Output("outflow_plot", "plot", "Plot of the hydrograph", "With its percentiles.", inside="outflow.png"),
        *routing.FLOWS,
        *(replace(one, name=f"flood_day_{one.name}", label=Text("Flood day: {label}", label=Text(one.label)),
                  inside=f"flood_day_{one.inside}", style=one.style if one.name == "depth" else None)
          for one in routing.RASTERS if one.name in _FLOOD_DAY_RASTERS),
        Output("standing_depth", "raster", "Flood day: depth with the dam standing", "In m.",
               inside="standing_depth.tif"),
        *(replace(one, name=f"flood_day_{name}", label=Text("Flood day: {label}", label=Text(one.label)),
                  inside=f"{routing.PACKAGE}flood_day_{name}")
          for name, one in zip(_FLOOD_DAY_LAYERS, routing.PLAN, strict=False)),
        Output("cases", "table", "Incremental consequences", "A row a case.", inside="cases.csv"),
        Output("increments", "layer", "Lives lost to the failure", "The increments by block.",
               inside=routing.PACKAGE + "increments", style=Style("ranges", "added_lol", people.LOSS_CLASSES)),
        Output("lives", "layer", "Risk to life", "The flooded blocks or buildings, as life-risk gives them.",
               inside=routing.PACKAGE + "lives", style=Style("ranges", "lol", people.LOSS_CLASSES)),
        Output("flood_day_lives", "layer", "Flood day: risk to life", "With the lives that the failure adds.",
               inside=routing.PACKAGE + "flood_day_lives"),
        Output("runs_table", "table", "Lives lost in each run", "For tolerable-risk.", inside="runs.csv"),
        *(replace(one, beside="", inside=one.beside[1:] if "." in one.beside else routing.PACKAGE + "individual")
          for one in (*lives.MEASURES, *lives.RISK)),
        Output("breaches_table", "table", "Breaches routed, with their simulated losses",
               "Each one's size and peak, and its losses by the method of the risk to life.",
               inside="breaches.csv"),
        *routing.SAMPLE_RASTERS,
        Output("ranking", "table", "Ranking of the dams", "By lives lost, people at risk, and then area.",
               inside="ranking.csv"),
        Output("ranking_layer", "layer", "Dams by lives lost", "The ranking, as points.", inside="ranking.gpkg",
               style=Style("ranges", "lol", people.LOSS_CLASSES)),
        *STUDY_FILES,
    ),
    figures=(
        Figure("par_total", "Population at risk"),
        Figure("par_zone", "People in the self-rescue zone"),
        Figure("lol", "Lives lost, Graham"),
        *CLASS.figures_named("lol_min", "lol_max"),
        Figure("added_par", "Population at risk added, at worst"),
        Figure("added_lol", "Lives lost added, at worst"),
        *CLASS.figures_named("gistm_class", "gistm_class_low", "gistm_class_high", "cda_class"),
        Figure("not_rated", "Not rated, so the class may be higher", "text"),
        Figure("lol_mean", "Lives lost by life-risk, mean"), *lives.FIGURES[1:],
        Figure("added_mean", "Lives lost to the failure on a flood day, mean"),
        *lives.RISK_FIGURES,
        Figure("scheme", "Severity scheme", "text"),
        Figure("failure_mode", "Failure mode", "text"),
        *BREACH.figures_named("peak_m3s", "peak_p05", "peak_p95", "mean_width_m", "failure_time_h"),
        Figure("breach_m3", "Volume that leaves the reservoir in all (m³)"),
        *routing.FIGURES,
        Figure("sections", "Sections along the valley", "list"),
        Figure("periods", "By time of day", "list"),
        Figure("cases", "Cases", "list"),
        Figure("title", "Title", "text"),
        Figure("dams", "Dams studied"),
        Figure("dams_failed", "Dams that could not be studied"),
        Figure("ranking", "Ranking of the dams", "list"),
    ),
    headlines=(("par_total",), ("lol", "lol_min", "lol_max"), ("gistm_class", "gistm_class_low", "gistm_class_high"),
               ("lol_mean", "lol_p05", "lol_p95"), ("lol_yearly",),
               ("peak_m3s", "peak_p05", "peak_p95"), ("flooded_km2",), ("dams",)),
    columns={"added_par": "At risk, added in the worse case", "ended": Worded("At the end, the flood"),
             "cell_m": "Cell size (m)", "folder": "Folder", "problem": Worded("Problem"), "breach": "Breach",
             "formed_h": "Failure time (h)", "town": "Town", "residents": "Residents", "pop_km2": "People per km²"},
    works=(*dam.BREACH_WORKS, *routing.WORKS, *lives.WORKS,
           *(replace(work, is_used=lambda run: run.get("par_total") is not None)
             for work in (*people.LOSS_WORKS, *CLASS.works))),
    run=_run,
)
# fmt: on
