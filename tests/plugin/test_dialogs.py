"""A newcomer can find a step, fill in its dialog, and see what it made."""

import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import NULL, QgsApplication, QgsProcessingContext, QgsProperty, QgsVectorLayer
from qgis.gui import QgsProcessingToolboxProxyModel
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QModelIndex, QUrl
from qgis.PyQt.QtWidgets import QComboBox, QDoubleSpinBox, QLabel, QTabWidget
from qgis_helpers import DAM, FLOOD, TEMPORARY, Recorder, run

BLOCKS = str(DAM / "blocks.geojson")


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"geodam:{name}")


def offered():
    return QgsApplication.processingRegistry().providerById("geodam").algorithms()


@pytest.fixture
def opened(project, monkeypatch):
    monkeypatch.setattr("processing.gui.ParametersPanel.iface", None)  # pytest-qgis's is partial
    dialogs = []

    def open_dialog(name):
        dialogs.append(algorithm(name).createCustomParametersWidget(None))
        return dialogs[-1]

    yield open_dialog
    for dialog in dialogs:  # as QGIS does when one is closed
        sip.delete(dialog)


def widget(dialog, name, kind):
    found = dialog.mainWidget().wrappers[name].wrappedWidget()
    return found if isinstance(found, kind) else found.findChild(kind)


def label(dialog, name):
    return dialog.mainWidget().wrappers[name].wrappedLabel().text()


def refusal(name, values):
    values = {"OUTPUT": TEMPORARY, "OUTPUT_DIR": TEMPORARY, **values}
    accepted, message = algorithm(name).checkParameterValues(values, QgsProcessingContext())
    assert accepted == (not message)
    return message


def test_a_remote_yearly_chance_is_not_rounded_away(opened):
    dialog = opened("liferisk")
    widget(dialog, "YEARLY_CHANCE", QDoubleSpinBox).setValue(2.5e-7)
    assert dialog.mainWidget().wrappers["YEARLY_CHANCE"].parameterValue() == 2.5e-7


def test_every_dialog_has_its_headings_and_starts_no_number_at_a_false_zero(opened):
    for name in (one.name() for one in offered() if one.name() not in ("setup", "openstudy")):
        dialog = opened(name)
        texts = [one.text() for one in dialog.mainWidget().findChildren(QLabel)]
        for parameter, declared in dialog.algorithm().inputs.items():
            assert f"<b>{declared['group']}</b>" in texts
            if declared["kind"] in ("number", "integer"):
                start = dialog.mainWidget().wrappers[parameter].parameterValue()
                assert start == declared["default"], (name, parameter)


def test_a_dialog_says_what_is_needed_as_it_is_filled_in(opened):
    dialog = opened("populationatrisk")
    status = dialog.findChild(QLabel, "geodamStatus")
    assert label(dialog, "BLOCKS") == "Census blocks [this or an alternative]"
    assert label(dialog, "ARRIVAL") == "Arrival time [optional]"
    assert "Give one of: “Census blocks”" in status.text()
    dialog.setParameters({"BLOCKS": BLOCKS, **FLOOD})
    assert status.text() == "Ready to run, which checks what the files hold."
    assert label(opened("breachhydrograph"), "DAM_HEIGHT") == "Dam height (m) [required]"


def test_numbers_step_by_their_size_and_reach_a_large_reservoir(opened):
    dialog = opened("routeflood")
    manning = widget(dialog, "MANNING", QDoubleSpinBox)
    manning.setValue(0.05)
    manning.stepUp()
    assert 0.05 < manning.value() < 0.0601
    manning.clear()
    assert dialog.mainWidget().wrappers["MANNING"].parameterValue() is None
    manning.stepUp()  # later versions of QGIS step from 0
    assert dialog.mainWidget().wrappers["MANNING"].parameterValue() in (None, 0.01)
    dialog = opened("breachhydrograph")
    dialog.setParameters({"VOLUME": 3.5e10})
    assert dialog.mainWidget().wrappers["VOLUME"].parameterValue() == 3.5e10


@pytest.mark.parametrize(
    ("name", "parameter", "typed", "refused"),
    [
        ("lifeloss", "REMAINING_SHARE", 30, True),
        ("breachhydrograph", "WEIR_COEFFICIENT", 3.1, True),
        ("routeflood", "DENSITY", 1.8, True),
        ("routeflood", "TERRAIN_NODATA", -2147483648, False),
        ("supplyrisk", "GR_A", 4.1495, False),
        ("damtoconsequenceclass", "MANNING", 35, True),
    ],
)
def test_a_typed_number_is_never_moved_or_rounded(opened, name, parameter, typed, refused):
    dialog = opened(name)
    box = widget(dialog, parameter, QDoubleSpinBox)
    box.lineEdit().setText(str(typed))
    box.interpretText()
    assert dialog.mainWidget().wrappers[parameter].parameterValue() == typed
    assert (f"({parameter}) is {typed}." in refusal(name, {parameter: typed})) == refused


def test_a_dialog_that_a_script_fills_keeps_a_named_choice(opened):
    (dialog := opened("lifeloss")).setParameters({"UNDERSTANDING": "precise"})
    assert widget(dialog, "UNDERSTANDING", QComboBox).currentText() == "Precise"


def test_a_script_may_give_numpy_numbers_paths_and_nulls(project):
    given = {"PAR_TOTAL": np.float64(1500), "LOL": np.int64(150), "LOL_MIN": NULL}
    assert run("consequenceclass", given)["GISTM_CLASS"] == "Extreme"
    usual = run("populationatrisk", {"BLOCKS": BLOCKS, **FLOOD, "SCHEME": 2})
    given = {
        "BLOCKS": Path(BLOCKS),
        **{k: Path(v) for k, v in FLOOD.items()},
        "SCHEME": np.int64(2),
    }
    assert run("populationatrisk", given)["PAR_HIGH"] == usual["PAR_HIGH"]


def test_day_and_night_fields_are_picked(opened, project):
    layer = project.addMapLayer(QgsVectorLayer(BLOCKS, "blocks"))
    dialog = opened("populationatrisk")
    dialog.setParameters({"BLOCKS": layer})
    for name in ("DAY_FIELD", "NIGHT_FIELD"):
        assert widget(dialog, name, QComboBox).findText("population") > 0


def test_a_script_may_name_a_field_of_the_census_where_the_picker_lists_the_blocks(
    project, tmp_path
):
    keys = [block["block_id"] for block in QgsVectorLayer(BLOCKS).getFeatures()]
    rows = "".join(f"{key},10,4\n" for key in keys)
    (census := tmp_path / "census.csv").write_text(f"block_id,population,by_day\n{rows}")
    given = {"BLOCKS": BLOCKS, "CENSUS": str(census), "KEY_FIELD": "block_id", **FLOOD}
    found = run("populationatrisk", {**given, "DAY_FIELD": "by_day", "NIGHT_FIELD": "population"})
    assert 0 < found["PAR_DAY"] == pytest.approx(0.4 * found["PAR_NIGHT"])


def test_choices_are_shown_in_words_and_the_help_gives_their_names(plugin):
    for name in ("floodseverity", "floodrasterstoconsequenceclass"):
        step = algorithm(name)
        scheme = step.parameterDefinition("SCHEME")
        assert scheme.options()[2] == "Mud flow, by depth"
        assert "mudflow-depth = Mud flow, by depth" in scheme.help()
    for one in offered():
        for options in (p.options() for p in one.parameterDefinitions() if p.type() == "enum"):
            assert len(set(options)) == len(options)
            assert not [text for text in options if re.fullmatch(r"[a-z]+(-\w+)+", text)]


@pytest.mark.parametrize(
    ("name", "values", "said"),
    [
        ("populationatrisk", FLOOD, "Give one of: “Census blocks” (BLOCKS)"),
        ("breachhydrograph", {"VOLUME": 1e6}, "“Dam height (m)” (DAM_HEIGHT) is required."),
        ("damstudy", {"TERRAIN": FLOOD["DEPTH"]}, "“Place of the dam” (POINT)"),
        ("breachhydrograph", {"DAM_HEIGHT": -3, "VOLUME": 1e6}, "(DAM_HEIGHT) is -3."),
        ("breachhydrograph", {"DAM_HEIGHT": QgsProperty.fromExpression("1-4")}, "is -3."),
        ("breachhydrograph", {"DAM_HEIGHT": "tall", "VOLUME": 1e6}, "cannot be tall."),
        ("floodseverity", {**FLOOD, "SCHEME": 9}, "(SCHEME) is '9'. Choose one of: graham"),
        ("damtoconsequenceclass", {"DAM_HEIGHT": 30}, "(VOLUME)"),
        ("earthquaketopeoplewithoutwater", {"BLOCKS": BLOCKS}, "(CRS) is required."),
    ],
)
def test_what_the_engine_would_refuse_is_refused_before_it_runs(project, name, values, said):
    assert said in refusal(name, values)


def in_toolbox(words=""):
    model = QgsProcessingToolboxProxyModel(None, QgsApplication.processingRegistry())
    model.setFilterString(words)

    def below(parent):
        for index in (model.index(row, 0, parent) for row in range(model.rowCount(parent))):
            found = model.toolboxModel().algorithmForIndex(model.mapToSource(index))
            if found and found.provider().id() == "geodam":
                yield found.name()
            if index.data() != "Recently used":
                yield from below(index)

    return list(below(QModelIndex()))


def test_the_toolbox_is_in_working_order(plugin):
    from geodam_qgis.catalogue import STEPS

    assert in_toolbox()[: len(STEPS) + 2] == [
        "openstudy",
        "setup",
        *(s["name"].replace("-", "") for s in STEPS),
    ]
    assert algorithm("lifeloss").groupId() == "dambreak"


@pytest.mark.parametrize(
    ("words", "step"),
    [
        ("seismic PGV sísmico sismico", "pipedamage"),
        ("inundation inundación inundacion", "routeflood"),
        ("fatalities muertes", "lifeloss"),
    ],
)
def test_a_search_finds_the_step_in_either_language(plugin, words, step):
    for word in words.split():
        assert step in in_toolbox(word), word
        assert "fuzzyreliability" not in in_toolbox(word)


def test_help_is_a_local_page_on_every_parameter_of_steps_and_models(plugin):
    for one in offered():
        page = Path(QUrl(one.helpUrl()).toLocalFile()).read_text(encoding="utf-8")
        assert "http" not in page
        for parameter in one.parameterDefinitions():
            assert f"<code>{parameter.name()}</code>" in page
            assert parameter.help() or parameter.isDestination()
    assert "<b>Duration (s)</b>: 3,600" in algorithm("damtoconsequenceclass").shortHelpString()


def test_a_flood_loads_in_one_group_and_shows_its_peaks_and_plot(opened, project):
    from qgis import processing

    class Log(Recorder):
        def pushConsoleInfo(self, info):
            self.warnings += [" ".join(line.split()) for line in info.splitlines()]

    dam = {"DAM_HEIGHT": 32, "VOLUME": 9.5e6, "SAMPLES": 0}
    values = {"HYDROGRAPH": run("breachhydrograph", dam, feedback=(log := Log()))["OUTPUT"]}
    assert "Water released (m³) 9,500,000" in log.warnings
    values |= {"TERRAIN": str(DAM / "terrain.tif"), "SOURCE": str(DAM / "dam.geojson")}
    values |= {"SECTIONS": str(DAM / "sections.geojson"), "DURATION": 1800, "COARSEN": 4}
    results = processing.runAndLoadResults(
        "geodam:routeflood", {**values, "OUTPUT_DIR": TEMPORARY}, feedback=log
    )
    (group,) = project.layerTreeRoot().children()
    assert group.name() == "Route the flood"
    assert [(node.name(), node.isVisible()) for node in group.children()] == [
        ("Peaks at the sections", False),
        ("Maximum depth", True),
        ("Maximum velocity", False),
        ("Maximum depth × velocity", False),
        ("Arrival time", False),
    ]
    assert group.children()[0].layer().labelsEnabled()
    header = log.warnings[log.warnings.index("Peaks at the sections:") + 1]
    assert header.endswith("Time of the peak (min)")
    page = Path(results["RESULTS_PAGE"]).read_text(encoding="utf-8")
    (picture,) = re.findall('<img src="(.*?)"', page)
    assert Path(QUrl(picture).toLocalFile()).read_bytes() == Path(results["PLOT"]).read_bytes()
    dialog = opened("routeflood")
    for _ in range(2):
        dialog.algorithmFinished.emit(True, results)
    tabs = dialog.findChild(QTabWidget)
    assert [tabs.tabText(n) for n in range(tabs.count())] == ["Parameters", "Log", "Results"]
    assert tabs.currentWidget().toPlainText().count("Peaks at the sections:") == 1
    assert "“Manning's n”" in tabs.currentWidget().toPlainText()
    assert picture in tabs.currentWidget().toHtml()


def test_the_order_holds_where_qgis_loads_into_the_group_itself(project):
    from geodam_qgis.loading import Group

    group, root = Group("run"), project.layerTreeRoot()
    for rank in (2, 0, 3, 1):
        layer = project.addMapLayer(QgsVectorLayer("Point", str(rank), "memory"), False)
        (root.findGroup("run") or root).insertLayer(0, layer)
        group.add(layer, (rank,), root)
    (made,) = root.children()
    assert [node.name() for node in made.children()] == ["0", "1", "2", "3"]
    assert [node.name() for node in made.children() if node.isVisible()] == ["0"]
    assert len(project.mapLayers()) == 4
