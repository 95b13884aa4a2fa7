"""The engine reads what QGIS shows, and the record and the report say what that was."""

import hashlib
import json
import shutil
import subprocess
from pathlib import Path

import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from qgis_helpers import DAM, ENGINE, FLOOD, Recorder, column, memory_layer, record_of, run

UTM = QgsCoordinateReferenceSystem("EPSG:32614")
STRIP = "POLYGON((500000 2000000, 500040 2000000, 500040 2000010, 500000 2000010, 500000 2000000))"


def test_a_selection_a_filter_and_edits_are_cited_as_such(project, tmp_path):
    file = Path(shutil.copy(DAM / "blocks.geojson", tmp_path))
    features = json.loads(file.read_text(encoding="utf-8"))["features"]
    upstream = sum(feature["properties"]["town"] == "Pueblo Alto" for feature in features)
    whole = hashlib.sha256(file.read_bytes()).hexdigest()
    blocks = project.addMapLayer(QgsVectorLayer(str(file), "blocks"))
    (study := tmp_path / "study").mkdir()

    def record(name, value):
        result = study / f"{name}.geojson"
        run("populationatrisk", {"BLOCKS": value, **FLOOD, "OUTPUT": str(result)})
        return record_of(result)

    plain = record("../plain", blocks)
    assert (plain["inputs"][str(file)], "views" in plain) == (whole, False)
    blocks.selectByIds(blocks.allFeatureIds()[:30])
    records = [record("selected", QgsProcessingFeatureSourceDefinition(blocks.id(), True))]
    blocks.setSubsetString("town = 'Pueblo Alto'")
    records.append(record("filtered", blocks))
    blocks.setSubsetString("")
    blocks.startEditing()
    blocks.changeAttributeValue(0, blocks.fields().indexOf("population"), 1)
    records.append(record("edited", blocks))
    blocks.rollBack()

    views = [view for one in records for view in one["views"]]
    assert [(view["features"], view["features_saved"]) for view in views] == [
        (count, len(features)) for count in (30, upstream, len(features))
    ]
    assert not any(str(file) in one["inputs"] for one in records)
    assert len({whole, *(view["sha256"] for view in views)}) == 4
    file.write_text(file.read_text(encoding="utf-8") + "\n", encoding="utf-8")
    page = Path(run("report", {"RESULTS": str(study)})["OUTPUT"]).read_text(encoding="utf-8")
    assert f"Selected features only. Features read: 30, of {len(features)}" in page
    assert "Pueblo Alto" in page.partition("Filtered by")[2][:40]
    assert "With unsaved edits." in page
    assert (whole in page, views[0]["sha256"] in page) == (False, True)
    assert page.partition("<body>")[2].count("its input has changed: blocks.geojson") == 3


def raster(project, file, source="{}", then="", **profile):
    """Four cells of 10 m, with no CRS."""
    script = f"""
import numpy, rasterio
with rasterio.open({str(file)!r}, "w", driver="GTiff", width=4, height=1, count=1,
        transform=rasterio.Affine(10, 0, 5e5, 0, -10, 2000010), **{profile!r}) as file:
    {then}
"""
    subprocess.run([ENGINE, "-c", script], check=True)
    layer = QgsRasterLayer(source.format(file), "depth")
    layer.setCrs(UTM)
    return project.addMapLayer(layer)


def at_risk(depth, **values):
    blocks = memory_layer("Polygon?crs=EPSG:32614&field=population:integer", [(STRIP, 400)])
    values = {"BLOCKS": blocks, "DEPTH": depth, "SCHEME": "mudflow-depth", **values}
    result = run("populationatrisk", values, feedback=(feedback := Recorder()))
    return [round(result[f"PAR_{name}"]) for name in ("LOW", "MEDIUM", "HIGH")], feedback.warnings


def test_a_raster_changed_in_qgis_keeps_its_unit_scale_and_mask(project, tmp_path):
    then = (
        "file.write(numpy.array([[[50, 50, 7700, 900]]])); file.units = ['ft']; "
        "file.scales = [0.01]; file.write_mask(numpy.array([[255, 255, 255, 0]], 'uint8'))"
    )
    depth = raster(project, tmp_path / "depth.tif", then=then, dtype="int16")
    depth.dataProvider().setUserNoDataValue(1, [QgsRasterRange(77, 77)])
    result = tmp_path / "par.geojson"
    # 0.5 ft is of low severity, and 0.5 m would be medium.
    assert at_risk(depth, OUTPUT=str(result))[0] == [200, 0, 0]
    (changes,) = (
        view["changes"] for view in record_of(result)["views"] if view["input"] == "depth"
    )
    assert changes == ["With its CRS set to EPSG:32614.", "With more nodata in band 1: 77."]
    people, warnings = at_risk(depth, UNIT="m")
    assert people == [0, 200, 0]
    assert any("ft" in warning for warning in warnings)


def test_nodata_by_range_or_switched_off_in_a_file_changed_since(project, tmp_path):
    def write(cells):
        then = f"file.write(numpy.array([[{cells}]]))"
        return raster(project, tmp_path / "depth.tif", then=then, dtype="float32", nodata=2)

    depth = write([0, 0, 0, 0])
    write([2, 0.1, 5, 50])
    beyond_five = QgsRasterRange(5, float("nan"), QgsRasterRange.BoundsType.IncludeMax)
    depth.dataProvider().setUserNoDataValue(1, [beyond_five])
    assert at_risk(depth)[0] == [100, 0, 100]
    depth.dataProvider().setUseSourceNoDataValue(1, False)
    assert at_risk(depth)[0] == [100, 0, 200]


def test_a_raster_in_a_zip_keeps_its_unit(project, tmp_path):
    then = "file.write(numpy.full((1, 1, 4), 0.5)); file.units = ['ft']"
    (tmp_path / "in").mkdir()
    raster(project, tmp_path / "in" / "depth.tif", then=then, dtype="float32", crs="EPSG:32614")
    archive = shutil.make_archive(tmp_path / "flood", "zip", tmp_path / "in")
    layer = project.addMapLayer(QgsRasterLayer(f"/vsizip/{archive}/depth.tif", "depth"))
    assert at_risk(layer)[0] == [400, 0, 0]


@pytest.mark.parametrize(("field", "group"), [("town", "Uno"), ("Town", "Dos")])
def test_fields_that_differ_only_in_case(project, field, group):
    counts = "&".join(f"field=par_{name}:integer" for name in ("low", "medium", "high"))
    par = memory_layer(
        f"None?field=town:string&field=Town:string&field=geodam_fid:integer&{counts}",
        [(None, "Uno", "Dos", 1, 0, 0, 100)] * 2,
    )
    result = run("lifeloss", {"PAR": par, "GROUP_FIELD": field, "GROUPS": "TEMPORARY_OUTPUT"})
    assert column(result["GROUPS"], "group") == [group]
    assert {"Uno", "Dos"} <= set(map(str, next(result["OUTPUT"].getFeatures()).attributes()))


def test_a_raster_with_no_file_is_copied_with_its_nodata(project):
    from osgeo import gdal

    cells = b"ncols 4\nnrows 1\nxllcorner 500000\nyllcorner 2000000\ncellsize 10\n0.1 0.5 2 77"
    gdal.FileFromMemBuffer("/vsimem/depth.asc", cells)
    depth = project.addMapLayer(QgsRasterLayer("/vsimem/depth.asc", "depth"))
    depth.setCrs(UTM)
    depth.dataProvider().setUserNoDataValue(1, [QgsRasterRange(77, 77)])
    assert at_risk(depth)[0] == [100, 100, 100]


def test_a_netcdf_variable_keeps_its_unit(project, tmp_path):
    from osgeo import gdal

    then = "file.write(numpy.full((1, 1, 4), 0.5)); file.update_tags(1, units='ft')"
    raster(project, tmp_path / "d.tif", then=then, dtype="float32", crs="EPSG:32614")
    options = {"bandList": [1, 1], "height": 2, "width": 4}
    gdal.Translate(str(file := tmp_path / "flood.nc"), str(tmp_path / "d.tif"), **options)
    layer = project.addMapLayer(QgsRasterLayer(f'NETCDF:"{file}":Band2', "depth"))
    result = tmp_path / "par.geojson"
    assert at_risk(layer, OUTPUT=str(result))[0] == [400, 0, 0]
    (view,) = (view for view in record_of(result)["views"] if view["input"] == "depth")
    assert list(view["taken_from"]["inputs"]) == [str(file)]


def test_a_crs_that_contradicts_the_files_draws_a_warning(project, tmp_path):
    then = "file.write(numpy.ones((1, 1, 4)))"
    depth = raster(project, tmp_path / "d.tif", then=then, dtype="float32", crs="EPSG:26714")
    assert any("says it is in NAD27" in warning for warning in at_risk(depth)[1])


def test_a_filtered_or_selected_table_keeps_its_units_and_loses_its_total(project, tmp_path):
    rows = "town,par_low,par_medium,par_high,arrival\n,,,,h\nA,0,100,0,2\nB,0,300,0,2\nTotal,0,400,0,\n"
    (file := tmp_path / "par.csv").write_text(rows)
    table = project.addMapLayer(QgsVectorLayer(str(file), "par"))
    warned = 0.03  # Graham's rate after an hour; within minutes it is 0.15
    table.selectAll()
    selection = QgsProcessingFeatureSourceDefinition(table.id(), True)
    assert run("lifeloss", {"PAR": selection})["LOL"] == pytest.approx(warned * 400)
    table.setSubsetString("town = 'B'")
    assert run("lifeloss", {"PAR": table})["LOL"] == pytest.approx(warned * 300)


def test_a_joined_table_is_an_input_with_its_units(project, tmp_path):
    (file := tmp_path / "t.csv").write_text(
        "id,par_low,par_medium,par_high,arrival\n,,,,h\nA,0,100,0,2\n"
    )
    table = project.addMapLayer(QgsVectorLayer(str(file), "t"))
    blocks = project.addMapLayer(
        memory_layer("Point?crs=EPSG:4326&field=id:string", [("POINT(0 0)", "A")])
    )
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(table)
    join.setJoinFieldName("id")
    join.setTargetFieldName("id")
    join.setPrefix("")
    blocks.addJoin(join)
    with pytest.raises(QgsProcessingException, match="would replace the input"):
        run("lifeloss", {"PAR": blocks, "OUTPUT": str(file)})
    table.startEditing()
    table.changeAttributeValue(2, table.fields().indexOf("par_medium"), "500")
    result = tmp_path / "loss.geojson"
    assert run("lifeloss", {"PAR": blocks, "OUTPUT": str(result)})["LOL"] == pytest.approx(
        0.03 * 500
    )
    (view,) = record_of(result)["views"]
    assert "t.csv: With unsaved edits." in view["changes"]
    assert view["taken_from"]["inputs"] == {
        str(file): hashlib.sha256(file.read_bytes()).hexdigest()
    }


def test_the_encoding_that_the_user_set(project, tmp_path):
    (file := tmp_path / "par.csv").write_text(
        "town,par_low,par_medium,par_high\nŁódź,0,0,1\n", "cp1250"
    )
    table = project.addMapLayer(QgsVectorLayer(str(file), "par"))
    table.setProviderEncoding("windows-1250")
    assert column(run("lifeloss", {"PAR": table})["OUTPUT"], "town") == ["Łódź"]


def test_a_field_that_a_result_had_to_rename_is_not_taken_for_its_twin(project):
    counts = "&".join(f"field=par_{name}:integer" for name in ("low", "medium", "high"))
    par = memory_layer(
        f"None?field=town:string&field=Town:string&{counts}", [(None, "A", "B", 0, 0, 1)]
    )
    renamed = run("lifeloss", {"PAR": par})["OUTPUT"]
    with pytest.raises(QgsProcessingException, match="could be 'town': Town, town2"):
        run("lifeloss", {"PAR": renamed, "GROUP_FIELD": "town"})
