"""The steps of a study, in working order."""

from importlib import import_module

from geodam.declaration import Step, Worded

_NAMES = (
    "earthquake-study",
    "pipe-damage",
    "supply-deficit",
    "supply-risk",
    "compare-earthquakes",
    "supply-over-time",
    "people-without-water",
    "valve-segments",
    "repair-plan",
    "retrofit-plan",
    "network-to-layers",
    "layers-to-network",
    "dam-study",
    "breach",
    "breach-hydrograph",
    "tailings-release",
    "route-flood",
    "ras-to-rasters",
    "flood-severity",
    "population-at-risk",
    "life-loss",
    "life-risk",
    "tolerable-risk",
    "compare-methods",
    "incremental-consequences",
    "consequence-class",
    "flood-frequency",
    "diversion",
    "overtopping-risk",
    "diversion-alternatives",
    "fuzzy-reliability",
)

STUDY_STEPS: dict[str, Step] = {
    name: import_module(f"{__name__}.{name.replace('-', '_')}").STEP for name in _NAMES
}
# A column passes on to later steps' results, so it has one label everywhere.
LABELS = {column: label for step in STUDY_STEPS.values() for column, label in step.columns.items()}
WORDED = {column for column, label in LABELS.items() if isinstance(label, Worded)}
