"""Inputs that steps of several groups share."""

from geodam.declaration import Input, Output, Work
from geodam.io.units import DIAMETER_TO_M, PGA_UNITS


def field(name: str, label: str, help: str, parent: str = "pipes", advanced: bool = True) -> Input:
    return Input(name, "field", label, help, parent=parent, advanced=advanced)


def advanced_number(name: str, label: str, help: str, default: float | None = None) -> Input:
    return Input(name, "number", label, help, default=default, advanced=True)


def crs(name: str, label: str) -> Input:
    return Input(name, "crs", label, "Only where the file has none, or a wrong one.", advanced=True)


def nodata(name: str, label: str) -> Input:
    return advanced_number(
        name, label, "A value that stands for none, where the file does not declare it."
    )


def band(name: str, label: str) -> Input:
    return Input(name, "text", label, "Its number or name, in a file of several.", advanced=True)


# fmt: off
POPULATION_FIELD = field("population_field", "Population field",
                         "By default, one with a name like population, poblacion, POBTOT or TOTPOP.",
                         parent="blocks", advanced=False)
DIAMETER = (
    field("diameter_field", "Diameter field",
          "By default, one with a name like diameter, diametro or diam_mm.", advanced=False),
    Input("diameter_unit", "choice", "Diameter unit",
          "auto takes the unit in the field's name, or else mm.",
          default="auto", choices=("auto", *DIAMETER_TO_M)),
)
PGA = (
    Input("pga", "raster", "Peak ground acceleration (PGA)",
          "A ShakeMap product, a raster, a layer or one number.", geometry=("point", "line", "polygon", ""),
          suffix=".xml"),
    Input("pga_unit", "choice", "PGA unit", "auto takes the unit that the file states, or else g.",
          default="auto", choices=PGA_UNITS, advanced=True),
    crs("pga_crs", "CRS of the PGA"),
)
MAX_DISTANCE = Input("max_distance", "number", "Farthest customer from a node (m)",
                     "Ground beyond this is not taken to be served by the network.",
                     default=500.0, within=(1, 100_000), advanced=True)
SITE_FIELDS = (
    field("site_field", "Site name field", "By default, one named name or nombre.", parent="sites", advanced=False),
    crs("sites_crs", "CRS of the sites"),
)
STUDY_FILES = (
    Output("study_file", "settings", "Study file", "The inputs, which geodam run repeats.", inside="study.toml"),
    Output("report", "page", "Report", "It needs no other file, and no internet.", inside="report.html"),
)
THESIS = (
    Work("Bautista Tadeo, Afectación al suministro de agua de las redes de tuberías de "
         "distribución ante un sismo (UNAM)"),
)
# fmt: on


def optional_blocks(use: str) -> tuple[Input, ...]:
    help = f"Polygons with their population. {use}"
    blocks = Input("blocks", "layer", "Census blocks", help, geometry=("polygon",))
    return blocks, POPULATION_FIELD, crs("blocks_crs", "CRS of the blocks")
