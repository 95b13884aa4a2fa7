import pytest
from qgis.core import QgsApplication
from qgis_helpers import DAM, FLOOD, TEMPORARY, Recorder, column, memory_layer, run


def test_breach_of_one_dam_and_of_a_layer(project):
    typed = {"DAM_HEIGHT": 10, "VOLUME": 15e6, "FAILURE_MODE": "overtopping"}
    one = run("breach", {**typed, "RECOMMENDED": TEMPORARY})
    values = dict(zip(column(one["OUTPUT"], "method"), column(one["OUTPUT"], "value"), strict=True))
    assert values["eq-4"] == pytest.approx(77.4, abs=0.05)
    assert column(one["RECOMMENDED"], "peak_m3s") == [one["PEAK_M3S"]]
    dams = memory_layer(
        "Point?crs=EPSG:4326&field=altura:double&field=volumen:double",
        [("POINT(-99 19)", 10, 15e6), ("POINT(-98 19)", None, 1e6)],
    )
    many = run("breach", {"DAMS": dams, "FAILURE_MODE": "overtopping", "RECOMMENDED": TEMPORARY})
    assert (many["PEAK_M3S"], many["DAMS_SKIPPED"]) == (one["PEAK_M3S"], 1)
    assert [dam.geometry().asPoint().x() for dam in many["RECOMMENDED"].getFeatures()] == [-99, -98]


def test_hydrograph_and_class(project):
    outflow = run("breachhydrograph", {"DAM_HEIGHT": 20, "VOLUME": 1e7, "SAMPLES": 0})
    assert outflow["RELEASED_M3"] == pytest.approx(1e7, rel=0.003)
    found = run("consequenceclass", {"PAR_TOTAL": 50, "LOL": 5, "LOL_MIN": 2, "LOL_MAX": 30})
    assert (found["GISTM_CLASS"], found["STRADDLES"]) == ("High", True)


def test_the_works(project):
    tables = {file.stem.upper(): str(file) for file in (DAM.parent / "works").glob("*.csv")}
    floods = run("floodfrequency", {"PEAKS": tables["PEAKS"], "RESAMPLES": 20})["OUTPUT"]
    century = column(floods, "discharge")[column(floods, "period_yr").index(100)]
    risk = run("overtoppingrisk", {"QUANTILES": floods, "LEVEL_FORMULA": "Q", "CREST": century})
    assert risk["PF"] == pytest.approx(0.01, rel=1e-3)
    fuzzy = run("fuzzyreliability", {name: tables[name] for name in ("MODES", "PATHS")})
    assert fuzzy["GRADE"] == "very high"


def test_a_routed_flood_loads_styled_and_feeds_the_next_step(project):
    from qgis import processing

    outflow = run("breachhydrograph", {"DAM_HEIGHT": 32, "VOLUME": 9.5e6, "SAMPLES": 0})["OUTPUT"]
    given = {"TERRAIN": str(DAM / "terrain.tif"), "SOURCE": str(DAM / "dam.geojson")}
    more = {"HYDROGRAPH": outflow, "DURATION": 3600, "COARSEN": 2, "OUTPUT_DIR": TEMPORARY}
    flood = processing.runAndLoadResults("geodam:routeflood", {**given, **more})
    assert flood["DEPTH"] == flood["OUTPUT_DIR"] + "/depth.tif"
    (depth,) = project.mapLayersByName("Maximum depth")
    assert "0.3 to 1 m" in [label for label, _ in depth.renderer().legendSymbologyItems()]
    rasters = {name: flood[name] for name in ("DEPTH", "DV", "ARRIVAL")}
    assert (
        run("populationatrisk", {"BLOCKS": str(DAM / "blocks.geojson"), **rasters})["PAR_TOTAL"] > 0
    )


def test_the_risk_to_life_of_two_scenarios(project):
    given = {**FLOOD, "BLOCKS": str(DAM / "blocks.geojson"), "RUNS": 20, "RUNS_TABLE": TEMPORARY}
    one = run("liferisk", {**given, "YEARLY_CHANCE": 1e-6, "RISK_MAP": TEMPORARY})
    assert sum(column(one["OUTPUT"], "lol")) == pytest.approx(one["LOL_MEAN"])
    both = {"SCENARIOS": [one["RUNS_TABLE"]] * 2, "INDIVIDUAL": [one["OUTPUT"], one["RISK_MAP"]]}
    risk = run("tolerablerisk", {**both, "RISK_MAP": TEMPORARY})
    assert risk["LOL_YEARLY"] == pytest.approx(2e-6 * one["LOL_MEAN"])
    assert risk["INDIVIDUAL_RISK"] == pytest.approx(2 * one["INDIVIDUAL_RISK"])
    assert risk["RISK_MAP"].isSpatial()


def test_a_study_from_a_click_on_tiles(project):
    from qgis import processing

    given = {"TERRAIN_TILES": [str(DAM / "terrain.tif")] * 2, "BLOCKS": str(DAM / "blocks.geojson")}
    dam = {"POINT": "430330,2100110 [EPSG:32614]", "DAM_HEIGHT": 32, "VOLUME": 9.5e6, "SAMPLES": 0}
    more = {"CELL_SIZE": 90, "OUTPUT_DIR": TEMPORARY}
    study = processing.runAndLoadResults("geodam:damstudy", {**given, **dam, **more})
    assert study["TOE_MOVED_M"] < 200
    assert study["REPORT"] == study["OUTPUT_DIR"] + "/report.html"
    (sections,) = project.mapLayersByName("Sections along the valley")
    assert sum(column(sections, "par_total")) == pytest.approx(study["PAR_TOTAL"])
    assert project.mapLayersByName("Fronts by time")[0].renderer().type() == "RuleRenderer"
    (group,), (layout,) = project.layerTreeRoot().children(), project.layoutManager().layouts()
    assert len(group.children()) == len(project.mapLayers())
    assert layout.itemById("map").layers() == group.checkedLayers()


def test_the_log_says_how_a_table_was_read(project, tmp_path):
    class Log(Recorder):
        def pushInfo(self, info):
            self.warnings.append(info)

    (tmp_path / "d.csv").write_text("Heights in feet\nname,height,capacity\nA,30,9000\n")
    given = {"DAMS": str(tmp_path / "d.csv"), "COLUMNS": "volume=capacity (ML)"}
    run("breach", given, feedback=(log := Log()))
    said = "'height' (ft), volume = 'capacity' (1000 m3)"
    assert [line for line in log.warnings if line.startswith("d.csv") and said in line]


@pytest.mark.parametrize(
    ("name", "parent"), [("DAY_FIELD", "BLOCKS"), ("DAY_FIELD_BUILDINGS", "BUILDINGS")]
)
def test_the_day_field_is_picked_but_may_name_a_column_of_another_layer(project, name, parent):
    algorithm = QgsApplication.processingRegistry().algorithmById("geodam:populationatrisk")
    assert algorithm.parameterDefinition(name).parentLayerParameterName() == parent
    found = run(
        "populationatrisk", {"BUILDINGS": str(DAM / "blocks.geojson"), name: "population", **FLOOD}
    )
    assert found["PAR_DAY"] == found["PAR_TOTAL"] > 0
