"""Styles, dialogs, batches and models."""

import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsRasterLayer,
    QgsRenderContext,
)
from qgis_helpers import DAM, FLOOD, PAPER_CSV, QUAKE, SHAKING, TEMPORARY, column, run_batch

BLOCKS = str(DAM / "blocks.geojson")
Source = QgsProcessingModelChildParameterSource


def load(project, step, parameters):
    from qgis import processing

    processing.runAndLoadResults(f"geodam:{step}", parameters)
    (layer,) = project.mapLayers().values()
    return layer


@pytest.mark.parametrize("output", [TEMPORARY, "damage.gpkg", "damage.shp"])
def test_pipes_load_styled_and_every_one_is_drawn(project, tmp_path, output):
    output = output if output == TEMPORARY else str(tmp_path / output)
    layer = load(
        project, "pipedamage", {"PIPES": str(QUAKE / "pipes.geojson"), **SHAKING, "OUTPUT": output}
    )
    renderer, context = layer.renderer(), QgsRenderContext()
    assert [item.label() for item in renderer.legendSymbolItems()][-2:] == ["Over 20%", "Unknown"]
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        (symbol,) = renderer.symbolsForFeature(feature, context)
        assert (symbol.color().name() == "#67000d") == (feature["p_fail"] > 0.2)
    renderer.stopRender(context)


def test_severity_loads_with_named_classes(project):
    rasters = {name: FLOOD[name] for name in ("DEPTH", "VELOCITY")}
    layer = load(project, "floodseverity", {**rasters, "OUTPUT": TEMPORARY})
    assert isinstance(layer, QgsRasterLayer)
    classes = [(c.value, c.label) for c in layer.renderer().classes()]
    assert classes == [(1, "low"), (2, "medium"), (3, "high")]


def test_dialogs_give_values_that_their_algorithms_accept(project, monkeypatch):
    from processing.gui.AlgorithmDialog import AlgorithmDialog
    from processing.tools.dataobjects import createContext
    from qgis import processing

    monkeypatch.setattr("processing.gui.ParametersPanel.iface", None)  # pytest-qgis's is partial
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("geodam:populationatrisk")
    dialog = AlgorithmDialog(algorithm)
    dialog.setParameters({"BLOCKS": BLOCKS, **FLOOD})
    values = dialog.createProcessingParameters()
    assert algorithm.checkParameterValues(values, createContext()) == (True, "")
    assert processing.run("geodam:populationatrisk", values)["BLOCKS_FLOODED"] > 0


def test_batch_mode(project, tmp_path):
    (tmp_path / "par.csv").write_text(PAPER_CSV)
    rows = [
        {
            "PAR": str(tmp_path / "par.csv"),
            "WARNING_MIN": minutes,
            "OUTPUT": tmp_path / f"{minutes}.gpkg",
            "GROUPS": tmp_path / f"g{minutes}.csv",
        }
        for minutes in (0, 90)
    ]
    run_batch("lifeloss", rows)
    warned = 35 * 0.0003 + 93 * 0.03 + 543 * 0.75
    totals = [sum(column(str(tmp_path / f"{minutes}.gpkg"), "lol")) for minutes in (0, 90)]
    assert totals == pytest.approx([413.237, warned])


def child(model, name, algorithm, **sources):
    step = QgsProcessingModelChildAlgorithm(algorithm)
    step.setChildId(name)
    for parameter, source in sources.items():
        step.addParameterSources(
            parameter, [source if isinstance(source, Source) else Source.fromStaticValue(source)]
        )
    model.addChildAlgorithm(step)
    return model.childAlgorithm(name)


def test_a_model_chains_layers_and_summary_numbers(project):
    from qgis import processing

    model = QgsProcessingModelAlgorithm("chain", "tests")
    child(model, "par", "geodam:populationatrisk", BLOCKS=BLOCKS, **FLOOD)
    child(model, "loss", "geodam:lifeloss", PAR=Source.fromChildOutput("par", "OUTPUT"))
    last = child(
        model,
        "total",
        "native:fieldcalculator",
        INPUT=Source.fromChildOutput("loss", "OUTPUT"),
        FIELD_NAME="total",
        FORMULA=Source.fromChildOutput("loss", "LOL"),
    )
    output = QgsProcessingModelOutput("result")
    output.setChildId("total")
    output.setChildOutputName("OUTPUT")
    last.setModelOutputs({"result": output})
    model.updateDestinationParameters()
    (destination,) = model.destinationParameterDefinitions()
    layer = processing.run(model, {destination.name(): TEMPORARY})[destination.name()]
    assert 0 < column(layer, "total")[0] == pytest.approx(sum(column(layer, "lol")))
