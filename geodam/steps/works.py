"""The group and the sources that the steps on the risk of the works share."""

from geodam.declaration import Work

GROUP = "Risk of the works"

# fmt: off
DIVERSION_WORKS = (
    Work("Marengo, Arreguín, Aldama, Morales (2013), Case study: risk analysis by overtopping of "
         "diversion works during dam construction"),
    Work("England et al. (2019), Guidelines for Determining Flood Flow Frequency: Bulletin 17C",
         lambda run: "peaks" in run),
)
# fmt: on
