"""A study of cast-iron mains, for the tests of earthquake-study."""

from pyproj import Transformer

import geodam
from builders import LOCAL, QUAKE, chain, ignoring_warnings

IRON = {"crs": LOCAL, "model": "hazus", "material": "cast iron", "workers": 1, "recovery_runs": 0}
SAMPLE = {"network": QUAKE / "network.inp", "crs": "EPSG:32614", "model": "ala-linear"}
TO_DEGREES = Transformer.from_crs(LOCAL, 4326, always_xy=True)


def main(length_m=1000):
    network = chain(demands=[0.01], length=length_m)
    network.get_node("A").coordinates = length_m, 0
    return network


def study(network, pgv=None, **given):
    with ignoring_warnings():
        return geodam.earthquake_study(network, pgv, **IRON | given)
