import math
import struct

import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis_helpers import QUAKE, column, memory_layer, run

RATE_50 = 0.4534
UTM = "crs=EPSG:32614"
CORNERS = [(x, y) for x in (499_000, 502_000) for y in (2_149_000, 2_151_000)]


@pytest.fixture
def pipes(project):
    wkt = "LINESTRING(500000 2150000, 501000 2150000)"
    return memory_layer(
        f"LineString?{UTM}&field=diam_mm:integer&field=soil:string", [(wkt, 99, "IIIa")]
    )


def pgv_of(pipes, **values):
    return run("pipedamage", {"PIPES": pipes, **values})["PGV_MAX_CMS"]


def test_stations_as_a_layer_or_a_file(pipes, tmp_path):
    rows = [(f"POINT({x} {y})", 0.5, 7) for x, y in CORNERS]
    stations = memory_layer(f"Point?{UTM}&field=v:double&field=n:double", rows)
    assert pgv_of(pipes, PGV_LAYER=stations, PGV_FIELD="v", PGV_UNIT="m/s") == pytest.approx(50)
    file = tmp_path / "stations.csv"
    file.write_text("x;y;PGA;PGV\n" + "".join(f"{x};{y};25;50,5\n" for x, y in CORNERS))
    for given in {"PGV": str(file)}, {"PGV_LAYER": QgsVectorLayer(str(file), "stations")}:
        assert pgv_of(pipes, PGV_CRS="EPSG:32614", **given) == pytest.approx(50.5)
    with pytest.raises(QgsProcessingException, match="one way only"):
        pgv_of(pipes, PGV_LAYER=stations, PGV_VALUE=50)


def test_one_number_and_a_zone_field_of_the_pipes(pipes):
    damage = run("pipedamage", {"PIPES": pipes, "PGV_VALUE": 50, "ZONE_FIELD_PIPES": "soil"})
    assert damage["REPAIRS"] == pytest.approx(RATE_50, rel=1e-3)
    assert column(damage["OUTPUT"], "mode") == ["break"]


def test_an_earthquake_study_with_loaded_layers(project, tmp_path):
    blocks, valves = (
        QgsVectorLayer(str(QUAKE / name), name) for name in ("blocks.geojson", "valves.csv")
    )
    everywhere = "POLYGON((470000 2130000, 500000 2130000, 500000 2160000, 470000 2130000))"
    given = {
        "NETWORK": str(QUAKE / "network.inp"),
        "CRS": "EPSG:32614",
        "PGV": QgsRasterLayer(str(QUAKE / "pgv_strong_ew.tif"), "pgv"),
        "PGV_SIGMA": 0.5,
        "PGA_VALUE": 0.2,
        "LIQUEFACTION_LAYER": memory_layer(
            f"Polygon?{UTM}&field=soil:string", [(everywhere, "alta")]
        ),
        "LIQUEFACTION_FIELD": "soil",
        "MAGNITUDE": 7,
        "RUNS": 20,
        "RECOVERY_RUNS": 3,
    }
    study = run(
        "earthquakestudy",
        given | {"BLOCKS": blocks, "VALVES": valves, "OUTPUT_DIR": str(tmp_path / "study")},
    )
    assert sum(column(study["PEOPLE"], "pop_nowat")) == pytest.approx(study["PEOPLE_WITHOUT_WATER"])
    assert max(column(study["DAMAGE"], "liq_high")) == 1
    assert column(study["SEGMENTS"], "rank")[0] == 1
    assert study["PEOPLE_DAYS"] > 0
    run("openstudy", {"FOLDER": study["OUTPUT_DIR"]})
    (layout,) = project.layoutManager().printLayouts()
    drawn = [layer.source().partition("layername=")[2] for layer in layout.itemById("map").layers()]
    assert drawn == ["facilities", "shaking", "pipes", "people"]


def test_deformation_alone(pipes):
    square = (
        "POLYGON((499000 2149000, 502000 2149000, 502000 2151000, 499000 2151000, 499000 2149000))"
    )
    spread = memory_layer(f"Polygon?{UTM}&field=pgd_cm:double", [(square, 10)])
    damage = run("pipedamage", {"PIPES": pipes, "PGD_LAYER": spread, "MATERIAL": "CI"})
    assert damage["REPAIRS"] == pytest.approx(5.385, rel=1e-3)


@pytest.mark.parametrize("loaded", [False, True])
def test_a_table_of_pipes(project, tmp_path, loaded):
    file = tmp_path / "pipes.csv"
    file.write_text("Tubería;Distancia;diam_in;VMHS (cm/s);Zona\n5;200;2,5;115,38;IIIa\n", "cp1252")
    damage = run("pipedamage", {"PIPES": QgsVectorLayer(str(file)) if loaded else str(file)})
    assert column(damage["OUTPUT"], "p_fail") == [pytest.approx(0.158, abs=5e-4)]


def test_a_shakemap_raster_keeps_its_name_when_qgis_gives_it_a_crs(project, pipes, tmp_path):
    def loaded(name):
        (tmp_path / f"{name}.flt").write_bytes(struct.pack("<4f", *[math.log(50)] * 4))
        header = (
            "BYTEORDER LSBFIRST,NROWS 2,NCOLS 2,NBITS 32,PIXELTYPE FLOAT,ULXMAP -99,ULYMAP 19.4"
        )
        (tmp_path / f"{name}.hdr").write_text(f"{header},XDIM 1,YDIM 1".replace(",", "\n"))
        layer = QgsRasterLayer(str(tmp_path / f"{name}.flt"), "shaking")
        layer.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
        return project.addMapLayer(layer)

    assert pgv_of(pipes, PGV=loaded("pgv_mean")) == pytest.approx(50)
    with pytest.raises(QgsProcessingException, match="holds intensity"):
        pgv_of(pipes, PGV=loaded("mmi_mean"))


@pytest.mark.parametrize("parameter", ["PGD_FIELD", "PGD_FIELD_PIPES"])
def test_a_pgd_field_of_the_pipes(project, parameter):
    wkt = "LINESTRING(500000 2150000, 501000 2150000)"
    pipes = memory_layer(f"LineString?{UTM}&field=slip_cm:double", [(wkt, 10)])
    damage = run("pipedamage", {"PIPES": pipes, parameter: "slip_cm", "MATERIAL": "CI"})
    assert damage["REPAIRS"] == pytest.approx(5.385, rel=1e-3)
