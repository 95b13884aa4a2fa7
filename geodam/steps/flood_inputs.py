"""The inputs that the dam-break steps share."""

from geodam.consequences.choices import (
    ARRIVAL_RULES,
    ARRIVAL_UNITS,
    AUTO,
    FLOOD_UNITS,
    GRAHAM_HIGH_DV,
    HOLE_RULES,
    POPULATION_UNITS,
    SCHEMES,
    UNDERSTANDINGS,
    VELOCITY_UNITS,
)
from geodam.declaration import Input, Work
from geodam.steps import common_inputs as common

METHOD = (
    "Graham, A Procedure for Estimating Loss of Life Caused by Dam Failure, as applied by Huamán, "
    "Huanchi and Quispe, Aspectos para la estimación de la potencial pérdida de vidas como "
    "consecuencia de una rotura de presa de colas"
)

# fmt: off
SCHEME = (
    Input("scheme", "choice", "Severity scheme",
          "graham is for water. The mudflow schemes are for tailings and debris: by depth, by "
          "DV, or the worse of the two. aidr is Australia's hazard classes H1 to H6, which have "
          "no fatality rates.", default="graham", choices=SCHEMES),
    Input("severity_table", "table", "Own severity classes",
          "Replaces the scheme. A row a class from the mildest up: severity, and the depth, "
          "velocity or dv (SI) at which it begins.", advanced=True),
)
FLOOD = (
    Input("depth", "raster", "Maximum depth",
          "In m or ft. Nodata is dry ground. FLO-2D's DEPTH.OUT and its like are read too.",
          suffix=".out"),
    Input("velocity", "raster", "Maximum velocity", "In m/s or ft/s.", suffix=".out"),
    Input("dv", "raster", "Maximum of depth × velocity (DV)",
          "In m²/s or ft²/s. Give it if the model exports it: the product of the two maxima "
          "overstates it.", suffix=".out"),
    Input("unit", "choice", "Unit of the flood rasters",
          "For depth, velocity and DV alike; cm is for the depth alone. auto takes what each file "
          "states, or else metres.", default=AUTO, choices=FLOOD_UNITS),
    Input("high_dv", "number", "Graham's high severity from DV (m²/s)",
          "Graham gives no number; the default is from DHS 2011.",
          default=GRAHAM_HIGH_DV, advanced=True),
    Input("min_depth", "number", "Dry up to a depth of (m)",
          "For models that leave a film of water everywhere.", default=0.0, advanced=True),
    Input("flood_crs", "crs", "CRS of the flood rasters",
          "Only where the files have none, or a wrong one.", advanced=True),
    Input("velocity_unit", "choice", "Unit of the velocity", "Where it differs from the depth's.",
          default=AUTO, choices=VELOCITY_UNITS, advanced=True),
    common.nodata("flood_nodata", "Nodata of the flood rasters"),
    common.band("depth_band", "Band of the depth"),
    common.band("velocity_band", "Band of the velocity"),
    common.band("dv_band", "Band of the DV"),
)
ARRIVAL = (
    Input("arrival", "raster", "Arrival time",
          "Each part of a block keeps its own cell's.", suffix=".out"),
    Input("arrival_unit", "choice", "Unit of the arrival time",
          "auto takes what the file states, or else minutes. HEC-RAS and FLO-2D export hours.",
          default=AUTO, choices=ARRIVAL_UNITS),
    Input("breach_min", "number", "Time of the breach on the model's clock (min)",
          "It is taken from every arrival. By default the clock starts at the breach."),
    common.band("arrival_band", "Band of the arrival time"),
)
PEOPLE = (
    Input("blocks", "layer", "Census blocks",
          "Polygons with their population. With buildings or a population raster, they are the "
          "rows of the result.", geometry=("polygon",)),
    common.POPULATION_FIELD,
    Input("buildings", "layer", "Buildings or dwellings",
          "Points or polygons. Each counts whole in the worst class that touches it. With "
          "blocks, a block's people are shared among its buildings.", geometry=("point", "polygon")),
    Input("people_per_dwelling", "number", "People per dwelling",
          "For the buildings, instead of any census count."),
    Input("population_raster", "raster", "Population raster",
          "Instead of the blocks' own counts. Its cells are never resampled."),
    common.field("day_field", "Daytime population field",
                 "For results by day. A column of the blocks, the census or the buildings.", parent=""),
    common.field("night_field", "Night-time population field", "Likewise, by night.", parent=""),
    Input("census", "table", "Census table",
          "Joined to the blocks by key. The population fields are then its columns.", advanced=True),
    common.field("key_field", "Key field of the blocks",
                 "By default, one with a name like CVEGEO or GEOID.", parent="blocks"),
    common.field("census_key_field", "Key field of the census",
                 "By default the same, or INEGI's ENTIDAD, MUN, LOC, AGEB and MZA put together.",
                 parent="census"),
    common.field("census_population_field", "Population field of the census",
                 "For QGIS, whose other picker lists only the blocks' fields.", parent="census"),
    common.field("dwellings_field", "Dwellings in each building",
                 "By default one. For sharing, any weight will do, such as floor area.",
                 parent="buildings"),
    common.field("census_dwellings_field", "Dwellings in each block",
                 "With it, each mapped dwelling gets its block's people per dwelling, so the "
                 "buildings need not all be mapped.", parent=""),
    Input("population_unit", "choice", "The population raster holds people per",
          "cell for counts, as in WorldPop and GHS-POP; km2 or ha for a density.",
          default="cell", choices=tuple(POPULATION_UNITS), advanced=True),
    common.crs("crs", "CRS of the blocks"),
    common.crs("buildings_crs", "CRS of the buildings"),
    common.crs("population_crs", "CRS of the population raster"),
    common.nodata("population_nodata", "Nodata of the population raster"),
    common.band("population_band", "Band of the population raster"),
    Input("holes", "choice", "Holes in the flood are",
          "Models often leave buildings out of the water. auto floods the holes that the given "
          "buildings fit; flooded, every hole up to 200 m across.",
          default=AUTO, choices=HOLE_RULES, advanced=True),
)
WARNING = (
    Input("warning_min", "number", "Warning before the failure (min)",
          "Negative if the warning goes out after the failure.", default=0.0),
    Input("understanding", "choice", "Understanding of the flood's severity",
          "precise only where those who warn know what is coming, as with a rehearsed plan.",
          default="vague", choices=UNDERSTANDINGS),
    Input("remaining_share", "number", "Share who stay in high severity",
          "From 0 to 1, of those with at least 15 minutes of warning. Graham gives no figure.",
          default=1.0, advanced=True),
    Input("arrival_rule", "choice", "Arrival that people take",
          "own is that of the ground or the building that they are in. earliest is their block's "
          "first, which overstates the loss in large blocks.",
          default="own", choices=ARRIVAL_RULES, advanced=True),
)
TOWNS = Input("towns", "table", "Towns, for flood comparison",
              "A row a town: town, distance_km from the dam, the failure's peak_m3s there, and "
              "the ten-year flood q10_m3s.")
LOSS_CLASSES = ((0, "None", "#f0f0f0"), (0.1, "Up to 0.1", "#fed976"), (1, "0.1 to 1", "#fd8d3c"),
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
