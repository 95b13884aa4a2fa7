"""Scripts and models that were saved with the release go on working."""

import pytest
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from qgis_helpers import DAM, FLOOD, TEMPORARY, column, run

from released.comparing import FOLDER, lost, processing, released


def test_no_id_parameter_choice_or_output_is_lost(plugin):
    provider = QgsApplication.processingRegistry().providerById("geodam")
    assert lost(released("processing"), processing(provider)) == []


def test_a_saved_model_runs(project):
    from qgis.processing import run as run_model

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(FOLDER / "saved.model3"))
    values = {"BLOCKS": str(DAM / "blocks.geojson"), **FLOOD}
    outputs = {p.name(): TEMPORARY for p in model.destinationParameterDefinitions()}
    lives = run_model(model, values | outputs)["lifeloss:Lives lost"]
    by_steps = run("lifeloss", {"PAR": run("populationatrisk", values)["OUTPUT"]})["LOL"]
    assert 0 < by_steps == pytest.approx(sum(column(lives, "lol")))
