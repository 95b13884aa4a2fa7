"""Shaking as rasters, points, polygons and contours."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.transform import from_origin
from shapely.ops import substring

from builders import LOCAL, chain, grid, ignoring_warnings, layer, line, save
from geodam import GeodamWarning, InputError, Raster, pipe_damage, read_raster

PIPE = layer([line((100, 500), (900, 500))], id=["a"])
SQUARE = [(0, 0), (1000, 0), (0, 1000), (1000, 1000)]


def pgv_of(source, pipes=PIPE, **options):
    return pipe_damage(pipes, source, **options)["pgv_cms"][0]


def upright(*xs):
    return [line((x, -500), (x, 1500)) for x in xs]


def rings(**levels_by_radius):
    circles = [shapely.Point(0, 0).buffer(int(r[1:]), 256).exterior for r in levels_by_radius]
    return layer(map(shapely.LineString, circles), pgv=list(levels_by_radius.values()))


def bands(path, values, descriptions=(), units=()):
    profile = {"crs": LOCAL, "transform": from_origin(0, 1000, 1000, 1000), "dtype": "float64"}
    with rasterio.open(path, "w", width=1, height=1, count=len(values), **profile) as file:
        file.write(np.reshape(values, (-1, 1, 1)))
        for band, (description, unit) in enumerate(zip(descriptions, units, strict=True), 1):
            file.set_band_description(band, description)
            file.set_band_unit(band, unit)
    return path


def flt(path, value):
    """As ShakeMap writes it: in degrees, with no CRS."""
    np.array([[value, value], [value, 999]], dtype="<f4").tofile(path)
    header = "BYTEORDER LSBFIRST,LAYOUT BIL,NROWS 2,NCOLS 2,NBANDS 1,NBITS 32,PIXELTYPE FLOAT,"
    header += "ULXMAP -99.1,ULYMAP 19.4,XDIM 0.5,YDIM 0.5,NODATA 999"
    path.with_suffix(".hdr").write_text(header.replace(",", "\n"))
    return path


def zipped(path, folder):
    with zipfile.ZipFile(path, "w") as archive:
        for file in folder.iterdir():
            archive.write(file, file.name)
    return path


def test_repairs_between_stations_and_contours_are_the_integral():
    # PGV is 20 + 0.06·x, and Hazus's rate 0.0001·v^2.25 per km.
    exact = 1e-7 * (74**3.25 - 26**3.25) / 3.25 / 0.06
    stations = layer(shapely.points(SQUARE), pgv=[20, 80, 20, 80])
    for source in stations, layer(upright(0, 500, 1000), pgv=[20, 50, 80]):
        damage = pipe_damage(PIPE, source, model="hazus", material="CI")
        assert damage["repairs"][0] == pytest.approx(exact, rel=1e-4)


def test_polygons_are_cut_exactly_and_the_higher_of_two_holds():
    areas = layer([shapely.box(0, 0, 1000, 1000), shapely.box(0, 0, 300, 1000)], pgv=[30, 80])
    assert pgv_of(areas) == pytest.approx((200 * 80 + 600 * 30) / 800)
    along_an_edge = layer([line((300, 100), (300, 900))]).to_crs(4326)
    assert pgv_of(areas, along_an_edge) == pytest.approx(80)


@pytest.mark.parametrize(
    "text",
    [
        "lon,lat,PGA,PGV\n{}",
        "Sismo de prueba\nLongitud (°);Latitud (°);MMI;VMHS (cm/s)\n{}",
        "# lon lat pga pgv\n{}",
    ],
)
def test_a_table_of_grid_nodes_is_read_by_name_as_cells(tmp_path, text):
    mark = ";" if ";" in text else "," if "," in text else "  "
    nodes = [(x, y, 25, v) for y in (19.5, 19.4) for x, v in ((-99.2, 9), (-99.1, 70), (-99.0, 9))]
    rows = "\n".join(mark.join(map(str, node)) for node in nodes)
    (tmp_path / "nodes.csv").write_text(text.format(rows), encoding="utf-8")
    assert pgv_of(tmp_path / "nodes.csv") == pytest.approx(70)


def test_any_raster_says_which_of_a_tables_columns_it_took(tmp_path):
    rows = "".join(f"{x},{y},1,2\n" for y in (1000, 0) for x in (0, 1000))
    (tmp_path / "flood.csv").write_text("x,y,depth,velocity\n" + rows)
    with pytest.warns(GeodamWarning, match="only that of 'depth'"):
        assert read_raster(tmp_path / "flood.csv", crs=LOCAL).values.max() == 1
    (tmp_path / "bare.xyz").write_text(rows.replace(",1,2", ",50").replace(",", " "))
    assert pgv_of(tmp_path / "bare.xyz", pgv_crs=LOCAL) == pytest.approx(50)


def test_what_stations_and_contours_do_not_reach_is_unknown():
    pipes = layer([line((300, 0), (400, 0)), line((580, 580), (590, 590))], id=["in", "out"])
    stations = layer(shapely.points([(0, -100), (1000, -100), (0, 1000)]), pgv=[50] * 3)
    beside = rings(r200=60, r500=30)  # with another ring far off, the gap is inside their hull
    beside = pd.concat([beside, beside.assign(geometry=beside.translate(1200, 1200))])
    for source, pgv_cms in (stations, 50), (beside, 45):
        with pytest.warns(GeodamWarning, match="1 pipe outside.*: out.*unknown"):
            damage = pipe_damage(pipes, source)
        np.testing.assert_allclose(damage["pgv_cms"], [pgv_cms, np.nan], rtol=1e-4)


def test_limits_of_interpolation_are_reported():
    with pytest.warns(GeodamWarning, match=r"\(60 cm/s\), which is too little at a peak"):
        assert pgv_of(rings(r2000=60, r5000=30)) == pytest.approx(60)
    far = layer(shapely.points([(-3e4, -2e4), (3e4, -2e4), (0, 3e4)]), pgv=[50] * 3)
    with pytest.warns(GeodamWarning, match="as far as 30 km"):
        assert pgv_of(far) == pytest.approx(50)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (layer(shapely.points(SQUARE), pga=[50] * 4), "holds acceleration"),
        (layer(shapely.points(SQUARE), elev=[50] * 4, mmi=[8] * 4), "no column of PGV"),
        (layer(shapely.points(SQUARE[:2]), pgv=[50] * 2), "three points"),
        (layer(shapely.points(SQUARE * 2), pgv=range(50, 58)), "several earthquakes"),
        (layer(upright(0, 1000), value=[20, 50], units=["pctg"] * 2), "holds acceleration"),
        (
            layer([line((0, 0), (9, 9)), line((9, 9), (0, 9))], pgv=[20, 50]),
            "not a map of contours",
        ),
        (pd.DataFrame(SQUARE, columns=["x", "y"]).assign(pgv=50), "--pgv-crs"),
    ],
)
def test_refused_layers(source, message):
    with pytest.raises(InputError, match=message):
        pipe_damage(PIPE, source)


def test_bands_by_number_description_or_name(tmp_path):
    bare = bands(tmp_path / "bare.tif", [25, 30, 40])
    with pytest.raises(InputError, match=r"3 bands.*--pgv-band"):
        pgv_of(bare)
    assert pgv_of(bare, pgv_band=2) == pytest.approx(30)
    assert pgv_of(bare, pgv_band="2,3") == pytest.approx(50)
    described = ["PGA", "PGV", "PGD (m)"], ["g", "m/s", ""]
    named = bands(tmp_path / "pga_and_more.tif", [0.3, 0.5, 0.1], *described)
    damage = pipe_damage(PIPE, named, pgd=named, material="CI")
    assert damage.loc[0, ["pgv_cms", "pgd_cm"]].tolist() == pytest.approx([50, 10])
    with pytest.raises(InputError, match="holds acceleration"):
        pgv_of(named, pgv_band="pga")
    with pytest.warns(GeodamWarning, match="in mm/s, but it is read in cm/s"):
        assert pgv_of(bands(tmp_path / "v.tif", [50], [""], ["mm/s"]), pgv_unit="cm/s") == 50


@pytest.mark.parametrize(
    ("name", "measure"),
    [
        ("pga_mean", "acceleration"),
        ("PSA1p0_mean", "acceleration"),
        ("psa03", "acceleration"),
        ("mmi_mean", "intensity"),
        ("mi", "intensity"),
        ("pgv_std", "uncertainty"),
        ("pgd", "PGD"),
    ],
)
def test_other_products_are_refused_by_name(tmp_path, name, measure):
    with pytest.raises(InputError, match=f"holds {measure}"):
        pgv_of(flt(tmp_path / f"{name}.flt", 3), pgv_unit="ln-cm/s")


@pytest.mark.parametrize(
    "name",
    ["LomaPGA475", "lomapga", "acel_max", "Sa_T0.3", "aceleração", "accelerazione", "ag_475"],
)
def test_acceleration_is_known_by_its_usual_names(tmp_path, name):
    with pytest.raises(InputError, match="holds acceleration"):
        pgv_of(bands(tmp_path / f"{name}.tif", [30]))


def test_a_tag_or_a_column_may_name_the_measure(tmp_path):
    with rasterio.open(bands(tmp_path / "map.tif", [30]), "r+") as file:
        file.update_tags(IMT="PGA")
    corners = shapely.points(SQUARE * 2)
    both = layer(corners, imt=["PGA"] * 4 + ["PGV"] * 4, value=[20] * 4 + [45] * 4)
    assert pgv_of(both) == pytest.approx(45)
    for source in (tmp_path / "map.tif", both[:4]):
        with pytest.raises(InputError, match="holds acceleration"):
            pgv_of(source)
    with pytest.warns(GeodamWarning, match="'elev' is taken as the PGV, though nothing says"):
        pgv_of(layer(corners[:4], elev=[30] * 4))


def test_a_files_name_may_leave_out_the_seconds(tmp_path):
    assert pgv_of(bands(tmp_path / "PGV_inches.tif", [20])) == pytest.approx(50.8)
    with pytest.warns(GeodamWarning, match="may end in another unit"):
        assert pgv_of(bands(tmp_path / "pgv_in.tif", [20])) == pytest.approx(20)


def test_a_models_diameters_are_as_it_states():
    network = chain(demands=[0.001])
    network.get_link("P1").diameter = 0.012
    assert pipe_damage(network, 50)["diam_mm"][0] == pytest.approx(12)


def test_shakemap_rasters_settle_their_unit_and_crs(tmp_path):
    (folder := tmp_path / "raster").mkdir()
    version_4 = flt(folder / "pgv_mean.flt", np.log(70))
    flt(folder / "pga_mean.flt", -0.3)
    own_mean = save(tmp_path / "pgv_mean.tif", grid([70], cell=1000))
    version_3 = flt(tmp_path / "pgv.fit", 70)
    for source in version_4, zipped(tmp_path / "raster.zip", folder), version_3, own_mean:
        assert pgv_of(source) == pytest.approx(70)
    with pytest.warns(GeodamWarning, match="read in ln-cm/s"):
        assert pgv_of(version_4, pgv_unit="cm/s") == pytest.approx(70)


def test_a_stand_in_is_judged_by_its_original(tmp_path, shown):
    logarithms = save(tmp_path / "mean.tif", grid([np.log(70)], cell=1000))
    stand_in = shown("pgv.tif", source="pgv_mean.flt", dataset=str(logarithms))
    assert pgv_of(stand_in) == pytest.approx(70)
    original = str(bands(tmp_path / "quake.tif", [1], ["PGA"], [""]))
    with pytest.raises(InputError, match="holds acceleration"):
        pgv_of(shown("pgv2.tif", source=original, dataset=original))


def test_unnamed_rasters_that_look_like_another_measure_are_questioned(tmp_path):
    with pytest.warns(GeodamWarning, match="too weak"):
        pgv_of(grid([-0.3], cell=1000), pgv_unit="ln-cm/s")
    unnamed = save(tmp_path / "quake.tif", grid([8], cell=1000))
    with pytest.warns(GeodamWarning, match="as an intensity would be"):
        pgv_of(unnamed)
    assert pgv_of(unnamed, pgv_unit="cm/s") == pytest.approx(8)


def test_shakemap_polygons_and_those_for_hazus(tmp_path):
    def product(name, values):
        (folder := tmp_path / name).mkdir()
        halves = [shapely.box(-9, 0, 500, 1000), shapely.box(500, 0, 1000, 1000)]
        for measure, column in ("pga", [0.2, 0.3]), ("pgv", values):
            areas = layer(halves, GRID_CODE=[0, 0], PARAMVALUE=column)
            areas.to_crs(4326).to_file(folder / f"{measure}.shp")
        return folder / "pgv.shp", zipped(tmp_path / f"{name}.zip", folder)

    for source in product("shape", [40, 42]):
        assert pgv_of(source) == pytest.approx(41)
    unzipped, archive = product("hazus", [16, 20])
    assert pgv_of(archive) == pytest.approx(18 * 2.54)
    with pytest.raises(InputError, match=r"hazus\.zip.*--pgv-unit"):
        pgv_of(unzipped)


def test_shakemap_contours_and_station_lists(tmp_path):
    contours = layer(upright(0, 1000), value=[20, 50], units="cms", color="#fff", weight=4)
    contours.to_crs(4326).to_file(tmp_path / "cont_pgv.json", driver="GeoJSON")
    with pytest.warns(GeodamWarning, match="smoothed"):
        assert pgv_of(tmp_path / "cont_pgv.json") == pytest.approx(35, rel=1e-5)
    kinds = ["seismic"] * 5 + ["macroseismic"]
    points = shapely.points([*SQUARE, (400, 400), (500, 500)])
    stations = layer(points, pgv=[50] * 4 + ["null", 99], station_type=kinds, intensity_flag="")
    stations.to_crs(4326).to_file(tmp_path / "stationlist.json", driver="GeoJSON")
    with pytest.warns(GeodamWarning, match="1 point left out, as reports of intensity"):
        assert pgv_of(tmp_path / "stationlist.json") == pytest.approx(50)


def _maps():
    values = np.random.default_rng(1).uniform(20, 120, (4, 4))
    nodes = shapely.points(
        [(x, y) for y in range(1500, -1501, -1000) for x in range(-1500, 1501, 1000)]
    )
    scattered = np.random.default_rng(2).uniform(-1500, 1500, (12, 2))
    corners = [(-2000, -2100), (2200, -2000), (2000, 2300), (-2400, 2000)]
    return {
        "raster": Raster(values, from_origin(-2000, 2000, 1000, 1000), LOCAL),
        "polygons": layer(shapely.buffer(nodes, 500, cap_style="square"), pgv=values.ravel()),
        "grid nodes": layer(nodes, pgv=values.ravel()),
        "stations": layer(shapely.points([*scattered, *corners]), pgv=values.ravel()),
        "contours": rings(r300=110, r900=60, r2500=20),
        "number": 55.0,
    }


MAPS = _maps()
SPOTS = st.tuples(*[st.integers(-140, 140).map(lambda n: 10.0 * n + 3)] * 2)


@pytest.mark.parametrize("form", MAPS)
@settings(max_examples=8)
@given(
    routes=st.lists(st.lists(SPOTS, min_size=2, max_size=3, unique=True), min_size=2, max_size=3),
    cut=st.floats(0.05, 0.95),
    crs=st.sampled_from([4326, 32614, 3857, 2277]),
)
def test_repairs_do_not_depend_on_the_drawing(form, routes, cut, crs):
    def repairs(pipes, source):
        with ignoring_warnings():
            damage = pipe_damage(pipes, source, model="hazus", material="CI")
        assert damage.attrs["pgv_form"] == form
        return damage["repairs"].to_numpy()

    whole, source = [line(*route) for route in routes], MAPS[form]
    halves = [
        substring(pipe, *span, normalized=True) for pipe in whole for span in ((cut, 0), (cut, 1))
    ]
    redrawn = layer(shapely.segmentize(halves[::-1], 100)).to_crs(crs)
    moved = source.iloc[::-1].to_crs(6372) if isinstance(source, pd.DataFrame) else source
    summed = repairs(redrawn, moved)[::-1].reshape(-1, 2).sum(axis=1)
    assert summed == pytest.approx(repairs(layer(whole), source), rel=1e-3)


def test_a_raster_its_nodes_and_its_cells_as_polygons_agree():
    pipes = layer([line((-1900, -1200), (1700, 1800))])
    expected = pipe_damage(pipes, MAPS["raster"])["repairs"][0]
    for source in MAPS["polygons"], MAPS["grid nodes"], MAPS["grid nodes"].to_crs(4326):
        assert pipe_damage(pipes, source)["repairs"][0] == pytest.approx(expected, rel=1e-6)
