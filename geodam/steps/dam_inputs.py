"""Inputs that describe a dam."""

from dataclasses import replace

from geodam.breaching.choices import DAM_TYPES, ERODIBILITIES, FAILURE_MODES, UNKNOWN
from geodam.declaration import Input, Work, grouped
from geodam.steps.common_inputs import field

POSITIVE = (0, None)


def column(role: str, usual: str) -> Input:
    label = f"{role.replace('_', ' ').capitalize()} field"
    return field(f"{role}_field", label, f"By default, one with a name like {usual}.", "dams")


def of_each_dam(*inputs: Input) -> tuple[Input, ...]:
    """The inventory judges these dam by dam, and names the likely cause of a wrong value."""
    return grouped("Dam", *(replace(one, loose=True) for one in inputs))


# fmt: off
DAMS = Input("dams", "table", "Inventory of dams",
             "A table or point layer with columns named like the values below, which then fill "
             "its gaps. The US National Inventory of Dams and Brazil's SIGBM open as downloaded. "
             "Leave it out to type in one dam.")
DAM_HEIGHT = Input("dam_height", "number", "Dam height (m)", "From the stream bed to the crest.", within=POSITIVE)
WATER_HEIGHT = Input("water_height", "number", "Water height (m)",
                     "Above the breach's floor when the failure starts. By default the dam's height.",
                     within=POSITIVE)
VOLUME = Input("volume", "number", "Volume of water (m³)", "Above the breach's floor.", within=POSITIVE)
DAM_TYPE = Input("dam_type", "choice", "Dam type", "A zoned fill counts as homogeneous.",
                 default=UNKNOWN, choices=(UNKNOWN, *DAM_TYPES), loose=True)
FAILURE_MODE = Input("failure_mode", "choice", "Failure mode", "Piping is any internal erosion.",
                     default=UNKNOWN, choices=(UNKNOWN, *FAILURE_MODES))
ERODIBILITY = Input("erodibility", "choice", "Erodibility",
                    "High for loose sand or silt, low for compacted clay or rockfill.",
                    default=UNKNOWN, choices=(UNKNOWN, *ERODIBILITIES), loose=True)
CREST_LENGTH = Input("crest_length", "number", "Crest length (m)", "No breach is taken to be wider.",
                     advanced=True, within=POSITIVE)
FIELDS = (
    column("name", "name, nombre or id"),
    column("dam_height", "dam_height, height or altura"),
    column("dam_type", "dam_type, type or tipo"),
)
BREACH_WORKS = (
    Work("Campos-Aranda (2014), Estimación de las magnitudes asociadas con el rompimiento de "
         "presas de tierra o enrocamiento a través del método estadístico"),
    Work("Xu, Zhang (2009), Breaching Parameters for Earth and Rockfill Dams"),
)
# fmt: on
