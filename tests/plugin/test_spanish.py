"""The plugin follows QGIS's own language, which it reads as it loads."""

import importlib
import sys

import pytest
from qgis.core import QgsProcessingException, QgsSettings
from qgis_helpers import DAM, FLOOD, TEMPORARY, Recorder


@pytest.fixture
def in_spanish(project):
    settings = QgsSettings()
    settings.setValue("locale/overrideFlag", True)
    settings.setValue("locale/userLocale", "es_MX")
    english = {name: sys.modules.pop(name) for name in list(sys.modules) if "geodam_qgis" in name}
    provider = importlib.import_module("geodam_qgis.provider").Provider()
    provider.refreshAlgorithms()
    yield provider
    settings.remove("locale")
    sys.modules.update(english)


def test_names_help_and_choices_change_but_ids_do_not(in_spanish):
    step = in_spanish.algorithm("populationatrisk")
    assert step.displayName() == "08. Población en riesgo"
    assert "manzana" in step.shortHelpString()
    assert in_spanish.algorithm("setup").displayName() == "Configurar geodam"
    model = in_spanish.algorithm("damtoconsequenceclass")
    assert model.displayName() == "De la presa a la clase de consecuencias"
    assert model.parameterDefinition("FAILURE_MODE").options()[1] == "Tubificación"


def test_messages_aliases_and_legends(in_spanish, project):
    from qgis import processing

    values = {"BLOCKS": str(DAM / "blocks.geojson"), "DEPTH": FLOOD["DEPTH"], "OUTPUT": TEMPORARY}
    step = in_spanish.algorithm("populationatrisk")
    with pytest.raises(QgsProcessingException, match="“Velocidad máxima”"):
        processing.run(step.create(), values)
    processing.runAndLoadResults(step.create(), {**values, "SCHEME": "mudflow-depth"})
    (layer,) = project.mapLayers().values()
    assert layer.attributeAlias(layer.fields().indexOf("par_total")) == "Población en riesgo"
    assert layer.renderer().legendSymbolItems()[0].label() == "Nadie"
    feedback = Recorder()
    loss = in_spanish.algorithm("lifeloss").create()
    processing.run(loss, {"PAR": layer, "OUTPUT": TEMPORARY}, feedback=feedback)
    assert "personas en riesgo" in feedback.warnings[0]
