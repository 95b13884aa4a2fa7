"""What the steps on consequences share: the flood, the people, their warning, and the sources."""

from dataclasses import replace

from geodam.consequences import choices
from geodam.consequences.choices import AUTO
from geodam.declaration import Input, Work, all_of, any_of, at_most_one_of, grouped, none_of
from geodam.steps.common_inputs import POPULATION_FIELD, band, crs, field, nodata

METHOD = (
    "Graham, A Procedure for Estimating Loss of Life Caused by Dam Failure, as applied by Huamán, "
    "Huanchi and Quispe, Aspectos para la estimación de la potencial pérdida de vidas como "
    "consecuencia de una rotura de presa de colas"
)

# fmt: off
FLOOD = grouped(
    "Flood",
    Input("depth", "raster", "Maximum depth",
          "In m or ft. Nodata is dry ground. FLO-2D's DEPTH.OUT and its like are read too.",
          suffix=".out"),
    Input("velocity", "raster", "Maximum velocity", "In m/s or ft/s.", suffix=".out"),
    Input("dv", "raster", "Maximum of depth × velocity (DV)",
          "In m²/s or ft²/s. Give it if the model exports it: the product of the two maxima "
          "overstates it.", suffix=".out"),
    Input("unit", "choice", "Unit of the flood rasters",
          "For depth, velocity and DV alike; cm is for the depth alone. auto takes what each file "
          "states, or else metres.", default=AUTO, choices=choices.FLOOD_UNITS),
    Input("velocity_unit", "choice", "Unit of the velocity", "Where it differs from the depth's.",
          default=AUTO, choices=choices.VELOCITY_UNITS, advanced=True),
    Input("min_depth", "number", "Dry up to a depth of (m)",
          "For models that leave a film of water everywhere.", default=0.0, advanced=True, within=(0, 10)),
    Input("high_dv", "number", "Graham's high severity from DV (m²/s)",
          "Graham gives no number; the default is from DHS 2011.",
          default=choices.GRAHAM_HIGH_DV, advanced=True, within=(choices.GRAHAM_MEDIUM_DV, None)),
    crs("flood_crs", "CRS of the flood rasters"),
    replace(nodata("flood_nodata", "Nodata of the flood rasters"), loose=True),
    band("depth_band", "Band of the depth"),
    band("velocity_band", "Band of the velocity"),
    band("dv_band", "Band of the DV"),
)
SCHEME = grouped(
    "Severity",
    Input("scheme", "choice", "Severity scheme",
          "graham is for water. The mudflow schemes are for tailings and debris: by depth, by "
          "DV, or the worse of the two. aidr is Australia's hazard classes H1 to H6, which have "
          "no fatality rates.", default=choices.GRAHAM, choices=choices.SCHEMES),
    Input("severity_table", "table", "Own severity classes",
          "Replaces the scheme. A row a class from the mildest up: severity, and the depth, "
          "velocity or dv (SI) at which it begins.", advanced=True),
)
SCHEME_RULES = (
    any_of("depth dv"),
    any_of("velocity dv severity_table", when="scheme=graham scheme=mudflow scheme=mudflow-dv",
           why="With depth alone, give your own limits; mudflow-depth is for mud."),
    any_of("depth severity_table", when="scheme=mudflow-depth"),
    any_of("velocity severity_table", when="scheme=aidr"),
)
ARRIVAL = grouped(
    "Arrival",
    Input("arrival", "raster", "Arrival time",
          "Each part of a block keeps its own cell's.", suffix=".out"),
    Input("arrival_unit", "choice", "Unit of the arrival time",
          "auto takes what the file states, or else minutes. HEC-RAS and FLO-2D export hours.",
          default=AUTO, choices=choices.ARRIVAL_UNITS),
    Input("breach_min", "number", "Time of the breach on the model's clock (min)",
          "It is taken from every arrival. By default the clock starts at the breach."),
    band("arrival_band", "Band of the arrival time"),
)
PEOPLE = grouped(
    "People",
    Input("blocks", "layer", "Census blocks",
          "Polygons with their population. With buildings or a population raster, they are the "
          "rows of the result.", geometry=("polygon",)),
    POPULATION_FIELD,
    Input("day_field", "field", "Daytime population field",
          "For results by day. A column of the blocks, the census or the buildings.",
          parent="blocks", or_parent="census,buildings", advanced=True),
    Input("night_field", "field", "Night-time population field", "Likewise, by night.",
          parent="blocks", or_parent="census,buildings", advanced=True),
    Input("buildings", "layer", "Buildings or dwellings",
          "Points or polygons. Each counts whole in the worst class that touches it. With "
          "blocks, a block's people are shared among its buildings.", geometry=("point", "polygon")),
    Input("people_per_dwelling", "number", "People per dwelling",
          "For the buildings, instead of any census count.", within=(0.1, 100)),
    Input("population_raster", "raster", "Population raster",
          "Instead of the blocks' own counts. Its cells are never resampled."),
    Input("census", "table", "Census table",
          "Joined to the blocks by key. The population fields are then its columns.", advanced=True),
    field("key_field", "Key field of the blocks",
          "By default, one with a name like CVEGEO or GEOID.", parent="blocks"),
    field("census_key_field", "Key field of the census",
          "By default the same, or INEGI's ENTIDAD, MUN, LOC, AGEB and MZA put together.",
          parent="census"),
    field("census_population_field", "Population field of the census",
          "For QGIS, whose other picker lists only the blocks' fields.", parent="census"),
    field("dwellings_field", "Dwellings in each building",
          "By default one. For sharing, any weight will do, such as floor area.",
          parent="buildings"),
    Input("census_dwellings_field", "field", "Dwellings in each block",
          "With it, each mapped dwelling gets its block's people per dwelling, so the buildings need "
          "not all be mapped.", parent="blocks", or_parent="census", advanced=True),
    Input("population_unit", "choice", "The population raster holds people per",
          "cell for counts, as in WorldPop and GHS-POP; km2 or ha for a density.",
          default="cell", choices=tuple(choices.POPULATION_UNITS), advanced=True),
    crs("crs", "CRS of the blocks"),
    crs("buildings_crs", "CRS of the buildings"),
    crs("population_crs", "CRS of the population raster"),
    replace(nodata("population_nodata", "Nodata of the population raster"), loose=True),
    band("population_band", "Band of the population raster"),
    Input("holes", "choice", "Holes in the flood are",
          "Models often leave buildings out of the water. auto floods the holes that the given "
          "buildings fit; flooded, every hole up to 200 m across.",
          default=AUTO, choices=choices.HOLE_RULES, advanced=True),
)
GROUP_FIELD = Input("group_field", "field", "Town field", "Results are also added up by this field.",
                    parent="blocks", or_parent="buildings", advanced=True, group="People")
PEOPLE_RULES = (
    any_of("blocks buildings population_raster", why="One of them must say where people are."),
    at_most_one_of("buildings population_raster"),
    all_of("blocks", when="census", why="The census is joined to them."),
    all_of("buildings", when="people_per_dwelling dwellings_field census_dwellings_field"),
    none_of("population_raster people_per_dwelling",
            when="census population_field census_population_field day_field night_field"),
)
WARNING = grouped(
    "Warning",
    Input("warning_min", "number", "Warning before the failure (min)",
          "Negative if the warning goes out after the failure.", default=0.0),
    Input("understanding", "choice", "Understanding of the flood's severity",
          "precise only where those who warn know what is coming, as with a rehearsed plan.",
          default="vague", choices=choices.UNDERSTANDINGS),
    Input("remaining_share", "number", "Share who stay in high severity",
          "From 0 to 1, of those with at least 15 minutes of warning. Graham gives no figure.",
          default=1.0, advanced=True, within=(0, 1)),
    Input("arrival_rule", "choice", "Arrival that people take",
          "own gives each person the arrival time at their own cell or building. earliest gives everyone in a "
          "block its earliest arrival time, which overestimates the loss of life in large blocks.",
          default="own", choices=choices.ARRIVAL_RULES, advanced=True),
)
TOWNS = Input("towns", "table", "Towns, for flood comparison",
              "A row a town: town, distance_km from the dam, the failure's peak_m3s there, and "
              "the ten-year flood q10_m3s.")
TOWNS_RULE = all_of("group_field", when="towns", why="That column names each block's town.")
LOSS_CLASSES = ((0, "None", "#fafafa"), (0.1, "Up to 0.1", "#fed976"), (1, "0.1 to 1", "#fd8d3c"),
                (10, "1 to 10", "#e31a1c"), (1e9, "Over 10", "#67000d"))
LOSS_WORKS = (
    Work("Graham (1999), A Procedure for Estimating Loss of Life Caused by Dam Failure"),
    Work("Huamán, Huanchi, Quispe, Aspectos para la estimación de la potencial pérdida de vidas "
         "como consecuencia de una rotura de presa de colas"),
    Work("DHS (2011), Estimating Loss of Life for Dam Failure Scenarios",
         lambda run: run.get("scheme") == "graham"),
)
# fmt: on


def with_periods(columns: dict[str, str]) -> dict[str, str]:
    """The same, and each count of people again by day and by night."""
    ends = {"par_low": "low", "par_medium": "medium", "par_high": "high", "par_total": "total"}
    ends |= {"lol": "lol", "lol_min": "min", "lol_max": "max"}
    return columns | {
        f"{prefix}_{ends[column]}": f"{period}: {label}"
        for prefix, period in (("day", "Day"), ("ngt", "Night"))
        for column, label in columns.items()
        if column in ends
    }
