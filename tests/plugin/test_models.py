"""The models that come with the plugin give what their steps give one by one."""

import pytest
from qgis.core import QgsApplication, QgsProcessingException
from qgis_helpers import DAM, FLOOD, QUAKE, SHAKING, TEMPORARY, column, run, run_batch

BLOCKS = str(DAM / "blocks.geojson")


def model(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"geodam:{name}")


def run_model(name, values, load=False):
    from qgis import processing

    algorithm = model(name)
    outputs = {p.name(): TEMPORARY for p in algorithm.destinationParameterDefinitions()}
    runner = processing.runAndLoadResults if load else processing.run
    return runner(f"geodam:{name}", {**outputs, **values})


def gistm_class(table):
    rows = zip(*(column(table, name) for name in ("standard", "class", "governs")), strict=True)
    return next(found for standard, found, governs in rows if standard == "GISTM" and governs)


def test_earthquake_to_people_without_water(project):
    network, blocks = str(QUAKE / "network.inp"), str(QUAKE / "blocks.geojson")
    pipes = {"PIPES_FILE": network, "CRS": "EPSG:32614", **SHAKING}
    results = run_model("earthquaketopeoplewithoutwater", {**pipes, "RUNS": 100, "BLOCKS": blocks})
    damage = run("pipedamage", pipes)["OUTPUT"]
    nodes = run("supplyrisk", {"NETWORK": network, "DAMAGE": damage, "RUNS": 100})["OUTPUT"]
    people = run("peoplewithoutwater", {"NODES": nodes, "BLOCKS": blocks})["PEOPLE_WITHOUT_WATER"]
    layer = results["peoplewithoutwater:People without water"]
    assert 0 < people == pytest.approx(sum(column(layer, "pop_nowat")))


def test_a_model_takes_a_shakemap_grid_a_named_choice_and_any_flag(project, tmp_path):
    fields = "".join(
        f'<grid_field index="{n}" name="{name}"/>'
        for n, name in enumerate(("LON", "LAT", "PGV"), 1)
    )
    points = " ".join(f"{x} {y} 50" for y in (21, 17) for x in (-101, -97))
    (grid := tmp_path / "grid.xml").write_text(
        f'<grid><grid_specification nlon="2" nlat="2"/>{fields}<grid_data>{points}</grid_data></grid>'
    )
    values = {"PIPES_FILE": str(QUAKE / "network.inp"), "CRS": "EPSG:32614", "PGV": str(grid)}
    values |= {"PGV_UNIT": "cm/s", "RUNS": 20, "SEED": 3, "BLOCKS": str(QUAKE / "blocks.geojson")}
    results = run_model("earthquaketopeoplewithoutwater", values)
    assert column(results["pipedamage:Pipe damage"], "pgv_cms") == [pytest.approx(50)] * 314
    assert "--seed=3" in results["supplyrisk:Chance of losing service"].metadata().history()[0]
    with pytest.raises(QgsProcessingException, match="one way only"):
        run_model("earthquaketopeoplewithoutwater", {**values, "PGV_VALUE": 20})
    with pytest.raises(QgsProcessingException, match=r"Give one of: .*\(BLOCKS\)"):
        run_model("floodrasterstoconsequenceclass", FLOOD)


def test_a_model_offers_every_parameter_that_no_earlier_step_settles(plugin):
    chain = model("floodrasterstoconsequenceclass")
    for child in chain.childAlgorithms().values():
        inputs = {
            p.name() for p in child.algorithm().parameterDefinitions() if not p.isDestination()
        }
        settled = {"PAR_TOTAL", "LOL", "LOL_MIN", "LOL_MAX"}
        assert inputs - settled == set(child.parameterSources()), "Run make models"


def test_dam_to_consequence_class_loads_its_results_styled(project):
    dam = {"DAM_HEIGHT": 32, "VOLUME": 9.5e6, "SOURCE": str(DAM / "dam.geojson")}
    valley = {"TERRAIN": str(DAM / "terrain.tif"), "DURATION": 5400, "COARSEN": 2, "BLOCKS": BLOCKS}
    run_model("damtoconsequenceclass", {**dam, **valley}, load=True)
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    assert "Maximum depth" in layers
    (group,) = project.layerTreeRoot().children()
    assert group.name() == "Dam to consequence class"
    drawn = [node for node in group.children() if node.layer().isSpatial()]
    assert [node.name() for node in drawn[:3]] == [
        "Lives lost",
        "Population at risk",
        "Maximum depth",
    ]
    assert [node.name() for node in drawn if node.isVisible()] == ["Lives lost"]
    lives = layers["Lives lost"]
    assert lives.attributeAlias(lives.fields().indexOf("lol_max")) == "Lives lost, high end"
    assert lives.renderer().type() == "RuleRenderer"
    # Over 1,000 people at risk is Very High at the least.
    assert sum(column(lives, "par_total")) > 1000
    assert gistm_class(layers["Consequence class"]) in ("Very High", "Extreme")


def test_a_batch_of_scenarios_from_flood_rasters_to_consequence_class(project, tmp_path):
    scenarios = [{"UNIT": 0, "WARNING_MIN": 0}, {"UNIT": 0, "WARNING_MIN": 90}, {"UNIT": 1}]
    outputs = (
        "populationatrisk:Population at risk",
        "lifeloss:Lives lost",
        "consequenceclass:Consequence class",
    )
    rows = [
        {"BLOCKS": BLOCKS, **FLOOD, **scenario}
        | {name: tmp_path / f"{name.split(':')[0]}{row}.gpkg" for name in outputs}
        for row, scenario in enumerate(scenarios)
    ]
    run_batch("floodrasterstoconsequenceclass", rows)
    lives = []
    for row, scenario in enumerate(scenarios):
        par = run("populationatrisk", {"BLOCKS": BLOCKS, **FLOOD, "UNIT": scenario["UNIT"]})
        loss = run("lifeloss", {"PAR": par["OUTPUT"], "WARNING_MIN": scenario.get("WARNING_MIN")})
        found = run("consequenceclass", {"LOSSES": loss["OUTPUT"]})["GISTM_CLASS"]
        lives.append(sum(column(str(tmp_path / f"lifeloss{row}.gpkg"), "lol")))
        assert lives[-1] == pytest.approx(loss["LOL"])
        assert gistm_class(str(tmp_path / f"consequenceclass{row}.gpkg")) == found
    assert len(set(lives)) == len(scenarios)


def test_the_registry_lists_a_models_outputs_as_qgis_process_shows_them(plugin):
    listed = QgsApplication.processingRegistry().algorithmById("geodam:damtoconsequenceclass")
    assert "lifeloss:Lives lost" in [p.name() for p in listed.destinationParameterDefinitions()]
