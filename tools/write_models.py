"""Write plugin/models from the steps' own parameters. Run `make models`, with the oldest QGIS."""

import sys
import tempfile
import zipfile
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QPointF

ROOT = Path(__file__).parents[1]
Source = core.QgsProcessingModelChildParameterSource

# For each step: what the user gives, what comes from an earlier step, and the results to keep.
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
            "PIPES_FILE CRS PGV PGV2 PGV_UNIT ZONES ZONE_FIELD",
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
REQUIRED = ("PIPES_FILE", "CRS", "SOURCE", "VOLUME", "BLOCKS")


def add_input(model, definition, column):
    definition = definition.clone()
    if definition.name() in REQUIRED:
        definition.setFlags(definition.flags() & ~definition.FlagOptional)
    if definition.name() == "PIPES_FILE":
        definition.setDescription("EPANET network")
    component = core.QgsProcessingModelParameter(definition.name())
    component.setPosition(QPointF(150 + 260 * column, 40 + 45 * len(model.parameterComponents())))
    model.addModelParameter(definition, component)


def build(name, steps):
    model = core.QgsProcessingModelAlgorithm(name, "Models", "models")
    for column, (step, asked, linked, kept) in enumerate(steps):
        child = core.QgsProcessingModelChildAlgorithm(f"geodam:{step}")
        child.setChildId(step)
        child.setDescription(child.algorithm().displayName())
        child.setPosition(QPointF(150 + 260 * column, 950))
        for parameter in asked.split():
            add_input(model, child.algorithm().parameterDefinition(parameter), column)
        for parameter, origin in ({given: given for given in asked.split()} | linked).items():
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
            output.setPosition(QPointF(190 + 260 * column, 1030))
        child.setModelOutputs(outputs)
        model.addChildAlgorithm(child)
    model.setParameterOrder([name for _, asked, _, _ in steps for name in asked.split()])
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
