"""The inputs that the steps which read a flood share."""

from geodam.consequences.choices import GRAHAM_HIGH_DV, SCHEMES
from geodam.io.units import LENGTH_TO_M
from geodam.steps.declaration import Input

METHOD = (
    "Graham, A Procedure for Estimating Loss of Life Caused by Dam Failure, as applied by Huamán, "
    "Huanchi and Quispe, Aspectos para la estimación de la potencial pérdida de vidas como "
    "consecuencia de una rotura de presa de colas"
)

# fmt: off
FLOOD = (
    Input("depth", "raster", "Maximum depth", "In m or ft. Nodata is dry ground."),
    Input("velocity", "raster", "Maximum velocity", "In m/s or ft/s."),
    Input("dv", "raster", "Maximum of depth × velocity (DV)",
          "In m²/s or ft²/s. Give it if the model exports it: the product of the two maxima "
          "overstates it."),
    Input("unit", "choice", "Unit of the flood rasters", "For depth, velocity and DV alike.",
          default="m", choices=tuple(LENGTH_TO_M)),
    Input("scheme", "choice", "Severity scheme",
          "graham is for water. The mudflow schemes are for tailings and debris: by depth, by "
          "DV, or the worse of the two.", default="graham", choices=SCHEMES),
    Input("high_dv", "number", "Graham's high severity from DV (m²/s)",
          "Graham gives no number; the default is from DHS 2011.",
          default=GRAHAM_HIGH_DV, advanced=True),
    Input("min_depth", "number", "Dry up to a depth of (m)",
          "For models that leave a film of water everywhere.", default=0.0, advanced=True),
    Input("flood_crs", "crs", "CRS of the flood rasters",
          "Only where the files have none, or a wrong one.", advanced=True),
)
# fmt: on
