"""Inputs that describe a dam."""

from geodam.breaching.choices import DAM_TYPES, ERODIBILITIES, UNKNOWN
from geodam.declaration import Input, Work
from geodam.steps.common_inputs import field

# fmt: off
DAMS = Input("dams", "table", "Inventory of dams",
             "A table or point layer with columns named like the values below, which then fill "
             "its gaps. The US National Inventory of Dams and Brazil's SIGBM open as downloaded. "
             "Leave it out to type in one dam.")
DAM_HEIGHT = Input("dam_height", "number", "Dam height (m)", "From the stream bed to the crest.")
WATER_HEIGHT = Input("water_height", "number", "Water height (m)",
                     "Above the breach's floor when the failure starts. By default the dam's height.")
VOLUME = Input("volume", "number", "Volume of water (m³)", "Above the breach's floor.")
DAM_TYPE = Input("dam_type", "choice", "Dam type", "A zoned fill counts as homogeneous.",
                 default=UNKNOWN, choices=(UNKNOWN, *DAM_TYPES))
ERODIBILITY = Input("erodibility", "choice", "Erodibility",
                    "High for loose sand or silt, low for compacted clay or rockfill.",
                    default=UNKNOWN, choices=(UNKNOWN, *ERODIBILITIES))
CREST_LENGTH = Input("crest_length", "number", "Crest length (m)",
                     "No breach is taken to be wider.", advanced=True)
BREACH_WORKS = (
    Work("Campos-Aranda (2014), Estimación de las magnitudes asociadas con el rompimiento de "
         "presas de tierra o enrocamiento a través del método estadístico"),
    Work("Xu, Zhang (2009), Breaching Parameters for Earth and Rockfill Dams"),
)
# fmt: on


def inventory_field(role: str, usual: str) -> Input:
    label = f"{role.replace('_', ' ').capitalize()} field"
    return field(f"{role}_field", label, f"By default, one with a name like {usual}.", "dams")


DAM_TYPE_FIELD = inventory_field("dam_type", "dam_type, type or tipo")
