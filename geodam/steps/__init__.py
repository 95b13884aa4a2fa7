"""The catalogue. A step that is listed here is a command, a QGIS algorithm and a reference page."""

from importlib import import_module

from geodam.steps.declaration import Step

_NAMES = (
    "pipe-damage",
    "supply-deficit",
    "supply-risk",
    "compare-earthquakes",
    "supply-over-time",
    "people-without-water",
    "repair-plan",
    "network-to-layers",
    "layers-to-network",
    "breach",
    "breach-hydrograph",
    "tailings-release",
    "route-flood",
    "ras-to-rasters",
    "flood-severity",
    "population-at-risk",
    "life-loss",
    "compare-methods",
    "incremental-consequences",
    "consequence-class",
    "flood-frequency",
    "diversion",
    "overtopping-risk",
    "diversion-alternatives",
    "fuzzy-reliability",
    "report",
)

STEPS: dict[str, Step] = {
    name: import_module(f"{__name__}.{name.replace('-', '_')}").STEP for name in _NAMES
}
