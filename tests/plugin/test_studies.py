"""A study opens as one styled group, with an atlas."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsLayoutItemLabel,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsProject,
    QgsRectangle,
    QgsSingleBandGrayRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor
from qgis_helpers import (
    DAM,
    QGIS_PROCESS,
    Recorder,
    column,
    memory_layer,
    plugin_zip,
    run,
    run_as_task,
)

TITLE = "Presa [% 1 + 1 %] <b>ñ</b>"
STUDY = {
    "TERRAIN": str(DAM / "terrain.tif"),
    "DAMS": str(DAM / "dam.geojson"),
    "SAMPLES": 0,
    "CELL_SIZE": 90,
}
DEPTHS = ["0 to 0.3 m", "0.3 to 1 m", "1 to 3 m", "3 to 6 m", "Over 6 m"]
PEOPLE = {"BLOCKS": str(DAM / "blocks.geojson"), "GROUP_FIELD": "town", "RUNS": 10}


@pytest.fixture(scope="module")
def computed(plugin, quick_engine, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    sites = memory_layer(
        "Point?crs=EPSG:32614&field=name:string", [("POINT(433000 2100900)", "School")]
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GEODAM_PYTHON", str(quick_engine))
        run(
            "damstudy", STUDY | PEOPLE | {"SITES": sites, "TITLE": TITLE, "OUTPUT_DIR": str(folder)}
        )
    # A script that loads nothing gets nothing.
    assert not QgsProject.instance().mapLayers()
    assert not QgsProject.instance().layoutManager().layouts()
    return folder


@pytest.fixture
def folder(computed, project, tmp_path):
    """As if from another machine."""
    return Path(shutil.copytree(computed, tmp_path / "José's study"))


def open_study(folder, **options):
    return run("openstudy", {"FOLDER": str(folder)}, **options)


def layer_of(project, name):
    (layer,) = project.mapLayersByName(name)
    return layer


def names_in_legend(layout):
    return [
        node.layer().name() for node in layout.itemById("legend").model().rootGroup().children()
    ]


def depths_in_legend(layout):
    model = layout.itemById("legend").model()
    depth = model.rootGroup().findLayer(layer_of(layout.project(), "Maximum depth"))
    return [entry.data(0) for entry in model.layerLegendNodes(depth)]


def change_record(folder, old, new):
    with closing(sqlite3.connect(folder / "plan.gpkg")) as database, database:
        database.execute("UPDATE gpkg_metadata SET metadata = replace(metadata, ?, ?)", (old, new))


def test_the_group_shows_the_map_and_holds_the_rest(folder, project, monkeypatch):
    monkeypatch.delenv("GEODAM_PYTHON")
    assert open_study(folder)["GROUP"] == TITLE
    (group,) = project.layerTreeRoot().children()
    shown = [layer.name() for layer in group.checkedLayers()]
    assert shown[0] == "Towns in the way"
    assert shown[-4:] == ["Fronts by time", "Where people live", "Maximum depth", "Hillshade"]
    assert {"Arrival time", "Loss of life"} <= {node.name() for node in group.children()} - {*shown}

    settings = QgsMapSettings()
    settings.setLayers(group.checkedLayers())
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(2400, 600))
    settings.setExtent(settings.fullExtent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    results = job.takeLabelingResults()
    labels = {one.labelText: one.labelRect for one in results.labelsWithinRect(settings.extent())}
    town = next(layer_of(project, "Towns in the way").getFeatures())
    assert (
        f"{town['town']}\nfrom {int(town['arrive_min'])} min · up to {round(town['depth_m'], 1):g} m"
        in labels
    )
    assert "School\nnot flooded" in labels
    front = next(f for f in layer_of(project, "Fronts by time").getFeatures() if f["minutes"] == 30)
    assert labels["30 min"].center().x() == pytest.approx(
        front.geometry().boundingBox().xMaximum(), abs=300
    )


def test_the_atlas_survives_saving_in_a_project_in_degrees(folder, project, tmp_path):
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    open_study(folder)
    assert project.write(saved := str(tmp_path / "project.qgz"))
    project.clear()
    assert project.read(saved)
    (layout,) = project.layoutManager().printLayouts()
    atlas, main = layout.atlas(), layout.itemById("map")
    atlas.beginRender()
    atlas.last()
    sheet = layout.reportContext().feature()
    assert (main.crs().authid(), round(main.scale())) == ("EPSG:32614", 40_000)
    assert main.extent().contains(sheet.geometry().boundingBox())
    said = {
        item.id(): item.currentText()
        for item in layout.items()
        if isinstance(item, QgsLayoutItemLabel)
    }
    assert said["title"] == TITLE
    assert said["sheet"] == f"Sheet {atlas.count()} of {atlas.count()}"
    assert said["reach"] == f"km {round(sheet['from_km'], 1):g} to {round(sheet['to_km'], 1):g}"
    assert said["note"].startswith("The flood goes on beyond the edge")
    assert said["crs"] == "Grid: WGS 84 / UTM zone 14N (EPSG:32614)"
    assert re.fullmatch(r"Computed on \d{4}-\d\d-\d\d\ngeodam \d.*", said["made"])
    assert names_in_legend(layout) == [layer.name() for layer in main.layers()][:-1]
    assert depths_in_legend(layout) == DEPTHS


def test_running_again_updates_the_layout_and_keeps_its_edits(folder, project):
    open_study(folder)
    (layout,) = project.layoutManager().printLayouts()
    main, roads = (
        layout.itemById("map"),
        project.addMapLayer(QgsVectorLayer("LineString", "Roads", "memory")),
    )
    main.setLayers([*main.layers(), roads])
    main.setScale(25_000)
    layout.itemById("caution").setText("Draft")
    layout.removeLayoutItem(layout.itemById("locator"))
    course = layer_of(project, "Valley and dam")
    course.renderer().rootRule().children()[0].symbol().setColor(QColor("red"))

    run_as_task("damstudy", STUDY | {"TITLE": "Second", "OUTPUT_DIR": str(folder)}, project)

    assert project.layoutManager().printLayouts() == [layout]
    (group,) = project.layerTreeRoot().findGroups()
    assert group.name() == layout.name() == layout.itemById("title").currentText() == "Second"
    assert (layout.itemById("caution").text(), round(main.scale())) == ("Draft", 25_000)
    assert main.layers() == [*group.checkedLayers(), roads]
    # This run had no people, so the last one's are out of date.
    assert "Towns in the way" not in [
        *names_in_legend(layout),
        *(n.name() for n in group.children()),
    ]
    assert depths_in_legend(layout) == DEPTHS
    assert course.labelsEnabled()
    assert "Earlier style 1" in course.styleManager().styles()


def test_temporary_runs_share_a_layout_and_saved_ones_do_not(folder, project):
    for name in ("first", "second"):
        open_study(last := shutil.copytree(folder, Path(QgsProcessingUtils.tempFolder(), name)))
        (layout,) = project.layoutManager().printLayouts()
        if name == "first":
            main = layout.itemById("map")
            main.setLayers([layer_of(project, "Emergency zones"), *main.layers()])
    drawn = [layout.atlas().coverageLayer(), *layout.itemById("map").layers()]
    assert all(layer.source().startswith(str(last)) for layer in drawn)
    assert [group.isVisible() for group in project.layerTreeRoot().children()] == [True, False]
    assert open_study(folder)["LAYOUT"] == f"{TITLE} (2)"


def test_a_study_that_was_removed_comes_back_on_its_layout(folder, project):
    open_study(folder)
    (layout,) = project.layoutManager().printLayouts()
    before = names_in_legend(layout)
    project.removeAllMapLayers()
    project.layerTreeRoot().removeAllChildren()
    open_study(folder)
    assert project.layoutManager().printLayouts() == [layout]
    assert names_in_legend(layout) == before
    assert layout.atlas().count() == len(column(layer_of(project, "Map sheets"), "sheet"))


def test_opening_again_keeps_the_users_style_and_shows_the_new_rows(folder, project, tmp_path):
    from geodam_qgis.styles import users_own

    open_study(folder)
    project.write(saved := str(tmp_path / "project.qgz"))
    project.clear()
    project.read(saved)
    depth, towns = (layer_of(project, name) for name in ("Maximum depth", "Towns in the way"))
    depth.setRenderer(QgsSingleBandGrayRenderer(depth.dataProvider(), 1))
    with closing(sqlite3.connect(folder / "plan.gpkg")) as database, database:
        database.execute("DELETE FROM towns WHERE town = 'Pueblo Alto'")
    open_study(folder)
    assert (depth.renderer().type(), towns.featureCount()) == ("singlebandgray", 1)
    drawn = project.layerTreeRoot().checkedLayers()
    assert [layer for layer in drawn if users_own(layer)] == [depth]


def test_a_study_with_no_sheets_gets_one_page(folder, project):
    change_record(folder, '"sheets":', '"other":')
    (folder / "hillshade.tif").unlink()
    open_study(folder, feedback=(log := Recorder()))
    (layout,) = project.layoutManager().printLayouts()
    assert not layout.atlas().enabled()
    assert (
        layout.itemById("map").extent().contains(layer_of(project, "Outline of the flood").extent())
    )
    assert "hillshade.tif is missing" in log.warnings[-1]


def test_findings_come_first_as_text(plugin, tmp_path):
    from geodam_qgis import catalogue, outcome

    class Log(Recorder):
        def pushInfo(self, info):
            self.warnings.append(info)

        pushConsoleInfo = pushInfo

    step = next(one for one in catalogue.STEPS if one["name"] == "dam-study")
    summary = {"findings": ["<A> floods."], "par_total": 12, "warnings": ["Mind this."]}
    page = outcome.show(step, summary, {"report": str(tmp_path / "report.html")}, log := Log())
    assert log.warnings[0] == "<A> floods."
    text = Path(page).read_text(encoding="utf-8")
    parts = (
        "&lt;A&gt; floods.",
        (tmp_path / "report.html").as_uri(),
        "Mind this.",
        "Population at risk",
    )
    assert sorted(parts, key=text.index) == list(parts)


def test_what_is_no_study_is_refused(folder, project):
    with pytest.raises(QgsProcessingException, match="holds no study"):
        open_study(folder.parent)
    change_record(folder, '"format": 1', '"format": 99')
    with pytest.raises(QgsProcessingException, match="Update the plugin"):
        open_study(folder)
    (folder / "plan.gpkg").write_text("cut short")
    (folder / "ranking.gpkg").touch()
    with pytest.raises(QgsProcessingException, match="folder of one dam"):
        open_study(folder)
    assert not project.mapLayers()


@pytest.mark.parametrize(
    ("own", "point", "printed"),
    [
        (4326, "-70.6 -33.4", 32719),
        (
            3857,
            "-8740000 -22000",
            32717,
        ),  # true from east to west here, but not from north to south
        (2276, "2290000 6925000", 2276),
    ],
)
def test_the_crs_is_true_to_scale(project, own, point, printed):
    from geodam_qgis.projection import true_crs

    layer = memory_layer(f"Point?crs=EPSG:{own}", [(f"POINT({point})",)])
    assert true_crs(layer, project).authid() == f"EPSG:{printed}"


def test_the_scale_of_sheets_in_feet(plugin):
    from geodam_qgis.projection import round_scale

    four_km = QgsRectangle(0, 0, 13_123, 9_843)
    assert round_scale([four_km], QgsCoordinateReferenceSystem("EPSG:2276"), 208, 156) == 20_000


@pytest.mark.parametrize(
    ("minutes", "said"), [(59.9, "59 min"), (120, "2 h"), (135.7, "2 h 15 min")]
)
def test_times_are_rounded_down(plugin, minutes, said):
    from geodam_qgis.flood_map import _time

    assert QgsExpression(_time(str(minutes))).evaluate() == said


def test_qgis_process_prints_the_atlas_with_no_engine(folder, tmp_path):
    with zipfile.ZipFile(plugin_zip()) as archive:
        archive.extractall(tmp_path / "profiles" / "default" / "python" / "plugins")
    (settings := tmp_path / "profiles" / "default" / "QGIS").mkdir()
    (settings / "QGIS3.ini").write_text("[PythonPlugins]\ngeodam_qgis=true\n")
    inherited = {k: v for k, v in os.environ.items() if k not in ("GEODAM_PYTHON", "VIRTUAL_ENV")}
    variables = {
        "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path),
        "PATH": "/usr/bin:/bin",
        "LC_ALL": "C.UTF-8",
    }
    done = subprocess.run(
        [
            QGIS_PROCESS,
            "run",
            "geodam:openstudy",
            "--json",
            "--",
            f"FOLDER={folder}",
            "PDF=atlas.pdf",
        ],
        env=inherited | variables,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    pdf = tmp_path / json.loads(done.stdout)["results"]["PDF"]
    pages = len(re.findall(rb"/Type /Page\b", pdf.read_bytes()))
    assert pages == len(column(f"{folder}/plan.gpkg|layername=sheets", "sheet")) > 1
