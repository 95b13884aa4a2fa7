"""Write plugin/models from the steps' own parameters. Run `make models`, with the oldest QGIS."""

import sys
import tempfile
import zipfile
from collections import Counter
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QPointF

ROOT = Path(__file__).parents[1]
Source = core.QgsProcessingModelChildParameterSource

# For each step: what the user gives first, what comes from an earlier step, and the results to
# keep. Its other parameters come under Advanced.
PEOPLE = "BLOCKS POPULATION_FIELD"
LOSS_AND_CLASS = [
    ("lifeloss", "WARNING_MIN", {"PAR": "populationatrisk.OUTPUT"}, {"OUTPUT": "Lives lost"}),
    (
        "consequenceclass",
        "ENVIRONMENT SOCIETY ECONOMY",
        {"LOSSES": "lifeloss.OUTPUT"},
        {"OUTPUT": "Consequence class"},
    ),
]
MODELS = {
    "Earthquake to people without water": [
        (
            "pipedamage",
            "PIPES_FILE CRS PGV PGV_LAYER PGV2 PGV_UNIT ZONES ZONE_FIELD",
            {},
            {"OUTPUT": "Pipe damage"},
        ),
        (
            "supplyrisk",
            "REQUIRED_PRESSURE RUNS",
            {"NETWORK": "PIPES_FILE", "CRS": "CRS", "DAMAGE": "pipedamage.OUTPUT"},
            {"OUTPUT": "Chance of losing service"},
        ),
        (
            "peoplewithoutwater",
            PEOPLE,
            {"NODES": "supplyrisk.OUTPUT"},
            {"OUTPUT": "People without water"},
        ),
    ],
    "Flood rasters to consequence class": [
        (
            "populationatrisk",
            f"DEPTH VELOCITY DV ARRIVAL ARRIVAL_UNIT BREACH_MIN UNIT {PEOPLE}",
            {},
            {"OUTPUT": "Population at risk"},
        ),
        *LOSS_AND_CLASS,
    ],
    "Dam to consequence class": [
        (
            "breachhydrograph",
            "DAM_HEIGHT WATER_HEIGHT VOLUME FAILURE_MODE DAM_TYPE ERODIBILITY",
            {},
            {"OUTPUT": "Hydrograph"},
        ),
        (
            "routeflood",
            "TERRAIN SOURCE DURATION MANNING COARSEN",
            {"HYDROGRAPH": "breachhydrograph.OUTPUT"},
            {"OUTPUT_DIR": "Flood"},
        ),
        (
            "populationatrisk",
            PEOPLE,
            {name: f"routeflood.{name}" for name in ("DEPTH", "DV", "ARRIVAL")},
            {"OUTPUT": "Population at risk"},
        ),
        *LOSS_AND_CLASS,
    ],
}
REQUIRED = ("PIPES_FILE", "CRS", "SOURCE")
# What a linked input has already settled.
SETTLED = {
    "pipedamage.PIPES_FILE": "PIPES",
    "supplyrisk.DAMAGE": "MODEL BLOCKS POPULATION_FIELD BLOCKS_CRS MAX_DISTANCE",
    "peoplewithoutwater.NODES": "CRS",
    "consequenceclass.LOSSES": "PAR_TOTAL LOL LOL_MIN LOL_MAX",
    "routeflood.HYDROGRAPH": "FLOW_FIELD BREACH_MIN DAM_HEIGHT VOLUME BLOCKS",
    "populationatrisk.DEPTH": "VELOCITY UNIT FLOOD_CRS VELOCITY_UNIT FLOOD_NODATA DEPTH_BAND "
    "VELOCITY_BAND DV_BAND ARRIVAL_UNIT ARRIVAL_BAND",
}
# These had their names before another step of their model took the same.
UNPREFIXED = {("supplyrisk", "MAGNITUDE")}


def step_of(name):
    return core.QgsApplication.processingRegistry().algorithmById(f"geodam:{name}")


def title_of(name):
    """Without its number in the toolbox."""
    return step_of(name).displayName().partition(". ")[2]


def others(step, asked, linked):
    """The parameters that the model's outline does not name."""
    known = [*linked, *(name for name in asked.split() if name in REQUIRED)]
    settled = [name for one in known for name in SETTLED.get(f"{step}.{one}", "").split()]
    return [
        parameter.name()
        for parameter in step_of(step).parameterDefinitions()
        if not parameter.isDestination()
        and parameter.name() not in (*asked.split(), *linked, *settled)
    ]


def model_names(steps):
    """By step and parameter. One whose name another step has too goes by its step's as well."""
    rest = [
        (step, name) for step, asked, linked, _ in steps for name in others(step, asked, linked)
    ]
    first = [(step, name) for step, asked, _, _ in steps for name in asked.split()]
    uses = Counter(name for _, name in first + rest)
    return {pair: pair[1] for pair in first} | {
        (step, name): f"{step.upper()}_{name}"
        if uses[name] > 1 and (step, name) not in UNPREFIXED
        else name
        for step, name in rest
    }


def add_input(model, step, own, names, is_first, column):
    definition = step_of(step).parameterDefinition(own).clone()
    if definition.type() == "field":
        parent = names.get((step, definition.parentLayerParameterName()))
        if parent:
            definition.setParentLayerParameterName(parent)
        else:  # its layer does not exist until the model runs
            typed = core.QgsProcessingParameterString(own, definition.description(), optional=True)
            typed.setHelp(definition.help())
            definition = typed
    definition.setName(names[step, own])
    if definition.name() != own:
        definition.setDescription(f"{title_of(step)}: {definition.description()}")
    if not is_first:
        definition.setFlags(definition.flags() | definition.FlagAdvanced)
    elif own in REQUIRED:
        definition.setFlags(definition.flags() & ~definition.FlagOptional)
    if own == "PIPES_FILE":
        definition.setDescription("EPANET network")
    component = core.QgsProcessingModelParameter(definition.name())
    row = [name for one, name in names if one == step].index(own)
    component.setPosition(QPointF(150 + 260 * column, 40 + 45 * row))
    model.addModelParameter(definition, component)


def build(name, steps):
    model = core.QgsProcessingModelAlgorithm(name, "Models", "models")
    names = model_names(steps)
    bottom = 100 + 45 * max(Counter(step for step, _ in names).values())
    for column, (step, asked, linked, kept) in enumerate(steps):
        child = core.QgsProcessingModelChildAlgorithm(f"geodam:{step}")
        child.setChildId(step)
        child.setDescription(title_of(step))
        child.setPosition(QPointF(150 + 260 * column, bottom))
        given = {own: name for (one, own), name in names.items() if one == step}
        for own in given:
            add_input(model, step, own, names, own in asked.split(), column)
        for parameter, origin in (given | linked).items():
            source = (
                Source.fromChildOutput(*origin.split("."))
                if "." in origin
                else Source.fromModelParameter(origin)
            )
            child.addParameterSources(parameter, [source])
        outputs = {}
        for parameter, label in kept.items():
            output = outputs[label] = core.QgsProcessingModelOutput(label, label)
            output.setChildId(step)
            output.setChildOutputName(parameter)
            output.setPosition(QPointF(190 + 260 * column, bottom + 80))
        child.setModelOutputs(outputs)
        model.addChildAlgorithm(child)
    model.setParameterOrder(list(names.values()))
    # The designer, and a copy saved from it, show this.
    model.setHelpContent({name: model.parameterDefinition(name).help() for name in names.values()})
    model.updateDestinationParameters()
    return model


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    with tempfile.TemporaryDirectory() as folder:
        with zipfile.ZipFile(next((ROOT / "dist").glob("*.zip"))) as archive:
            archive.extractall(folder)
        sys.path.append(folder)
        plugin = __import__("geodam_qgis").classFactory(None)
        plugin.initProcessing()
        (ROOT / "plugin" / "models").mkdir(exist_ok=True)
        for title, chain in MODELS.items():
            build(title, chain).toFile(
                str(ROOT / "plugin" / "models" / f"{title.lower().replace(' ', '_')}.model3")
            )
