from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from rasterio.transform import from_origin
from rasterio.windows import Window

import geodam
from builders import DAM, LOCAL
from geodam import GeodamWarning, InputError, Raster
from geodam.io import memory
from geodam.io.writers import write_raster

pytestmark = pytest.mark.filterwarnings("ignore::geodam.GeodamWarning")
ROWS, COLUMNS = np.indices((40, 120))
BED = 100 - 0.1 * COLUMNS + 0.05 * (ROWS - 19.5) ** 2
POND = np.where(COLUMNS < 30, (104 - BED).clip(0), 0) * (COLUMNS > 9)
FLOW = pd.DataFrame({"time_s": [0, 100, 300], "flow_m3s": [0, 400, 0]})


def raster(values, size=10):
    return Raster(values, from_origin(0, 400, size, size), LOCAL)


def features(*shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=LOCAL)


def released(**more):
    given = {
        "terrain": raster(BED),
        "initial_depth": raster(POND),
        "manning": 0.03,
        "duration": 120,
    }
    return geodam.route_flood(**{**given, **more})


@pytest.mark.parametrize(
    "source", [shapely.Point(205, 200), shapely.LineString([(205, 0), (205, 400)])]
)
def test_every_section_passes_what_was_poured(source):
    lines = [[(500, -50), (500, 450)], [(700, 400), (605, 205), (820, 0)], [(-90, 0), (-90, 400)]]
    sections = features(*map(shapely.LineString, lines), name=["straight", "bent", "off"])
    flood = geodam.route_flood(
        raster(BED),
        hydrograph=FLOW,
        source=features(source).to_crs(4326),
        sections=sections,
        manning=0.03,
        duration=3000,
    )
    assert flood.released_m3 == pytest.approx(60_000)
    assert flood.volume_error < 1e-9
    straight, bent, off = flood.sections.itertuples()
    assert (straight.volume_m3, bent.volume_m3) == pytest.approx((60_000, 60_000), rel=0.005)
    assert 400 > straight.peak_m3s > bent.peak_m3s
    assert np.isnan(off.peak_m3s)
    series = flood.flows.query("section == 'bent'")
    assert np.trapezoid(series["flow_m3s"], series["time_h"] * 3600) == pytest.approx(
        60_000, rel=0.005
    )


def test_maxima_and_arrival_follow_ritter():
    x = np.arange(600) - 299.5
    depth = np.tile(np.where(x < 0, 4.0, 0), (3, 1))
    flood = geodam.route_flood(
        raster(0 * depth, 1), initial_depth=raster(depth, 1), manning=0, duration=20, wet_depth=0.25
    )
    wave = np.sqrt(9.80665 * 4)
    assert flood.arrival.values[1, 400] * 60 == pytest.approx(100.5 / (1.25 * wave), rel=0.02)
    assert flood.arrival.values[1, 100] == 0
    assert np.isnan(flood.arrival.values[1, 590])
    now = 40.5 / 20
    assert flood.dv.values[1, 340] == pytest.approx(
        (2 * wave - now) ** 2 / (9 * 9.80665) * 2 / 3 * (wave + now), rel=0.01
    )
    assert (
        flood.dv.values[1, 340] < 0.7 * flood.depth.values[1, 340] * flood.velocity.values[1, 340]
    )


def test_feet_degrees_and_a_raster_of_n_change_nothing():
    expected = released().depth.values
    feet = released(terrain=raster(BED / 0.3048), initial_depth=raster(POND / 0.3048), unit="ft")
    # At 60° north, a degree is 55,800 m wide and 111,412 m high.
    degrees = from_origin(10, 60.0018, 10 / 55_800, 10 / 111_412)
    north = released(terrain=Raster(BED, degrees, 4326), initial_depth=Raster(POND, degrees, 4326))
    rough = released(manning=raster(np.full((4, 12), 0.03), 100))
    for flood in (feet, north, rough):
        assert flood.depth.values == pytest.approx(expected, abs=0.011)


def test_coarsening_and_clipping_keep_the_volume():
    flood = released(coarsen=2, clip=features(shapely.box(40, 20, 805, 380)))
    assert flood.depth.values.shape == (18, 38)
    assert flood.depth.transform[:6] == (20, 0, 40, 0, -20, 380)
    assert flood.released_m3 == pytest.approx(POND.sum() * 100)


def test_nodata_is_a_wall_or_open():
    cut = raster(np.where((COLUMNS > 60) | (COLUMNS < 5), np.nan, BED))
    with pytest.warns(GeodamWarning, match="like a wall"):
        held = released(terrain=cut, duration=900)
    assert held.outflow_m3 == 0
    with pytest.warns(GeodamWarning, match="edge of the DEM"):
        spilt = released(terrain=cut, duration=900, nodata="open")
    assert spilt.outflow_m3 > 0.97 * spilt.released_m3
    with pytest.warns(GeodamWarning, match="still spreading"):
        released(duration=20)


def test_mud_stops_where_water_runs_on():
    mud = released(density=1800, yield_stress=1500, viscosity=30, duration=1500)
    assert mud.final_depth.values.sum() == pytest.approx(POND.sum(), rel=0.15)
    assert not mud.depth.values[:, 100:].any()
    assert released(duration=1500).final_depth.values.sum() < 0.05 * POND.sum()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"terrain": raster(np.where(ROWS, BED, -9999))}, "nodata"),
        ({"initial_depth": raster(BED + 2000)}, "water level"),
        ({"initial_depth": raster(0 * BED)}, "no water"),
        ({"initial_depth": None}, "one of: --hydrograph, --initial-depth"),
        ({"manning": 30}, "--manning"),
        ({"manning": raster(ROWS)}, "land-cover"),
        ({"manning": raster(np.full((4, 4), 0.03))}, "gaps"),
        ({"yield_stress": 100}, "--density"),
        ({"density": 1.8}, "kg/m³"),
        ({"clip": features(shapely.box(-90, 0, -10, 50))}, "does not overlap"),
        ({"hydrograph": FLOW, "source": features(shapely.Point(-9, 9))}, "not on the terrain"),
        ({"hydrograph": FLOW, "source": features(*shapely.points([[9, 9], [19, 9]]))}, "one point"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        released(**change)


def test_memory_follows_the_flood_and_not_the_terrain(tmp_path, monkeypatch):
    write_raster(raster(BED), tmp_path / "valley.tif", {})
    (tmp_path / "dem.vrt").write_text(
        f'<VRTDataset rasterXSize="90000" rasterYSize="90000"><SRS>{LOCAL}</SRS><GeoTransform>'
        '-45e4,10,0,450400,0,-10</GeoTransform><VRTRasterBand dataType="Float32" band="1">'
        '<NoDataValue>-9999</NoDataValue><SimpleSource><SourceFilename relativeToVRT="1">valley.tif'
        '</SourceFilename><SrcRect xOff="0" yOff="0" xSize="120" ySize="40"/><DstRect xOff="45000" '
        'yOff="45000" xSize="120" ySize="40"/></SimpleSource></VRTRasterBand></VRTDataset>'
    )
    monkeypatch.setattr(memory, "available_bytes", lambda: 20e6)
    with released(terrain=tmp_path / "dem.vrt", nodata="edge", duration=60).depth.reader() as read:
        found = read(Window(44_999, 45_000, 121, 40))
    assert np.isnan(found[:, 0]).all()
    assert found[:, 1:] == pytest.approx(released(duration=60).depth.values, abs=0.011)
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e6)
    with pytest.raises(InputError, match="larger --cell-size"):
        released()


def test_from_the_dam_to_the_lives_lost(cli):
    cli("breach-hydrograph", dam_height=32, volume=9.5e6, samples=20, output="q.csv")
    given = {
        "terrain": DAM / "terrain.tif",
        "source": DAM / "dam.geojson",
        "sections": DAM / "sections.geojson",
    }
    flood = cli(
        "route-flood", **given, hydrograph="q.csv", flow_field="flow_p95", manning=0.05, coarsen=2,
        duration=7200, output_dir="río abajo",
    )  # fmt: skip
    assert flood["volume_error"] < 1e-9
    assert flood["released_m3"] == pytest.approx(9.5e6, rel=0.003)
    rasters = {name: f"río abajo/{name}.tif" for name in ("depth", "dv", "arrival")}
    par = cli("population-at-risk", blocks=DAM / "blocks.geojson", **rasters, output="par.gpkg")
    assert par["warnings"] == []
    towns = {"towns": "río abajo/sections.gpkg", "group_field": "town"}
    loss = cli("life-loss", par="par.gpkg", method="flood-comparison", **towns, output="loss.csv")
    assert 0 < loss["lol"] < par["par_total"]
    again = {"terrain": DAM / "terrain.tif", "initial_depth": rasters["depth"], "duration": 1}
    assert "would replace" in cli("route-flood", **again, output_dir="río abajo", code=2)
    assert "cannot be Manning" in cli(
        "route-flood", **again, manning=DAM / "terrain.tif", output_dir="b", code=2
    )
    assert not Path("b").exists()


VALLEY = 100 - 0.1 * COLUMNS + np.abs(ROWS - 20)
ACROSS = shapely.LineString([(700, 0), (700, 400)])


def poured(east=205, terrain=VALLEY, lines=(ACROSS,), **more):
    source = features(shapely.Point(east, 195))
    given = {"hydrograph": FLOW, "manning": 0.04, "duration": 900, **more}
    return geodam.route_flood(raster(terrain), source=source, sections=features(*lines), **given)


@pytest.mark.parametrize("east", [45, 105])
def test_no_water_leaves_by_the_edge_behind_the_source(east):
    walled = poured(east, np.where(COLUMNS == 0, np.nan, VALLEY)).sections["volume_m3"][0]
    assert poured(east).sections["volume_m3"][0] == pytest.approx(walled, rel=0.005)


def test_sections_in_parts_and_sections_too_short():
    halves = shapely.MultiLineString([[(700, 0), (700, 190)], [(700, 400), (700, 190)]])
    with pytest.warns(GeodamWarning) as said:
        flood = poured(lines=(ACROSS, halves, shapely.LineString([(700, 185), (700, 205)])))
    whole, in_parts, _ = flood.sections["peak_m3s"]
    assert in_parts == pytest.approx(whole) == flood.flows["flow_m3s"].max()
    text = " ".join(str(warning.message) for warning in said)
    assert "miss part of its flow: 3." in text
    assert "mostly near x = 1200, " in text


def test_a_sections_peak_does_not_depend_on_the_duration():
    lines = features(shapely.LineString([(400, 0), (400, 400)]))
    short, long = (released(sections=lines, duration=d).sections["peak_m3s"][0] for d in (60, 9000))
    assert long == pytest.approx(short, rel=0.005)


def test_a_finer_depth_raster_keeps_its_volume():
    pond = np.zeros((400, 1200))
    pond[183:207, 304:323] = 2
    assert released(initial_depth=raster(pond, 1)).released_m3 == pytest.approx(24 * 19 * 2)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"terrain": raster(np.where(COLUMNS == 60, 0, BED))}, "cliff to exactly 0"),
        ({"initial_depth": raster(104.0 * (POND > 0)), "duration": 1}, "not a water level"),
        ({"manning": raster(0.03 * (COLUMNS > 50))}, "no friction"),
        ({"terrain": raster(np.where(POND > 0, BED, 120))}, "Nothing moved"),
    ],
)
def test_doubtful_rasters(more, message):
    with pytest.warns(GeodamWarning, match=message):
        released(**more)
