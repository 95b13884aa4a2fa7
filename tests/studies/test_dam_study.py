import threading
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from distributed import Client, LocalCluster

import geodam
from floods import in_degrees, layer, valley
from geodam import InputError, run
from geodam.errors import collected_warnings
from geodam.flood import outcome
from geodam.io.writers import write_raster

pytestmark = pytest.mark.filterwarnings("ignore::geodam.GeodamWarning")
TERRAIN = valley(60, length=12_000, dam=15)[0]
DAM = dict(zip(("lon", "lat"), in_degrees(-30, 40), strict=True)) | {
    "dam_height": 15,
    "volume": 2e6,
    "samples": 0,
}
# Two towns on the valley's floor, one on its side, and one beyond the DEM.
BLOCKS = layer(
    *(
        shapely.box(x - 50, y - 20, x + 50, y + 20)
        for x, y in ((2000, 0), (11_000, 0), (5000, 500), (30_000, 0))
    ),
    population=[100, 40, 7, 5],
)


def studied(**more):
    return geodam.dam_study(TERRAIN, **DAM | {"blocks": BLOCKS, "cell_size": 60} | more)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_raster(TERRAIN, Path("dem.tif"), {})
    BLOCKS.to_file("blocks.gpkg")
    return {"terrain": "dem.tif", "blocks": "blocks.gpkg", "cell_size": 60, "samples": 0}


def test_the_study_is_its_steps(cli, files):
    found = cli("dam-study", **DAM | files, output_dir="río")
    assert (found["par_total"], found["par_zone"], found["gistm_class"]) == (140, 100, "Very high")
    breach = cli("breach-hydrograph", dam_height=15, volume=2e6, samples=0, output="q.csv")
    layer(shapely.Point(-30, 40)).to_file("dam.gpkg")
    routing = {"source_is": "dam", "prepare_terrain": True, "nodata": "edge", "dam_height": 15}
    cli(
        "route-flood",
        terrain="dem.tif",
        hydrograph="q.csv",
        source="dam.gpkg",
        **routing,
        output_dir="flood",
    )
    rasters = {name: f"flood/{name}.tif" for name in ("depth", "dv", "arrival")}
    cli("population-at-risk", blocks="blocks.gpkg", **rasters, output="par.gpkg")
    assert found["peak_m3s"] == breach["peak_m3s"]
    assert found["lol"] == pytest.approx(
        cli("life-loss", par="par.gpkg", output="loss.gpkg")["lol"], rel=0.01
    )

    rasters |= {name: f"flood/{name}.tif" for name in ("velocity", "deep_arrival", "rise_rate")}
    lives = cli("life-risk", blocks="blocks.gpkg", **rasters, output="lives.gpkg")
    assert found["lol_mean"] == pytest.approx(lives["lol_mean"], rel=0.02)

    plan = {
        name: gpd.read_file("río/plan.gpkg", layer=name)
        for name in ("outline", "fronts", "zones", "sections")
    }
    for name in ("outline", "fronts", "zones"):
        assert plan[name].area.sum() / 1e6 == pytest.approx(found["flooded_km2"], rel=1e-4)
    sections, fronts = plan["sections"].set_index("km"), plan["fronts"].set_index("minutes")
    assert sections["par_total"][sections["par_total"] > 0].to_dict() == {2: 100, 10: 40}
    assert sections.centroid.x.to_numpy() == pytest.approx(1000 * sections.index, abs=60)
    assert sections["peak_m3s"].is_monotonic_decreasing
    assert fronts.bounds["maxx"][60] == pytest.approx(
        1000 * np.interp(60, sections["arrive_min"], sections.index), abs=120
    )
    assert plan["zones"].bounds["maxx"][0] == pytest.approx(10_000, abs=60)
    page = Path("río/report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Place by place", "Population at risk", "Very high"))


def test_it_needs_no_people_and_clean_input_draws_no_warning(cli, files):
    closed = valley(30, length=9000, dam=15)[0]
    write_raster(closed, Path("dem.tif"), {})
    lon, lat = in_degrees(-30, 40)
    found = cli(
        "dam-study",
        terrain="dem.tif",
        point=f"{lon:.7f},{lat:.7f}",
        dam_height=15,
        volume=1e6,
        output_dir="a",
    )
    assert [text for text in found["warnings"] if "edge of the DEM" not in text] == []
    assert (found["par_total"], found["gistm_class"], found["ended"]) == (
        None,
        None,
        "left the terrain",
    )


def test_the_lesser_zone_ends_where_the_flood_is_at_30_minutes():
    plan = studied(zone_rule="lesser", section_spacing=200, blocks=None).flood.plan
    assert plan.zone_km == pytest.approx(
        np.interp(30, plan.sections["arrive_min"], plan.sections["km"]), abs=0.1
    )


def test_rasters_cropped_to_the_flood_leave_the_rest_of_the_dem_dry(monkeypatch):
    monkeypatch.setattr(outcome, "_MOST_CELLS_UNCROPPED", 0)
    study = studied(duration=1800)
    assert study.flood.depth.grid.bounds[2] < 10_000
    assert study.loss.blocks["pop_dry"].tolist()[:3] == [0, 40, 7]
    assert study.loss.blocks["pop_beyond"].tolist() == [0, 0, 0, 5]


def test_a_flood_day_adds_only_what_the_river_alone_would_not():
    river = pd.DataFrame({"time_h": [0, 2, 4], "flow_m3s": [0, 150, 0]})
    study = studied(inflow=river, yearly_chance=1e-4, flood_day_chance=2e-4)
    failure, standing = study.flood_day, study.flood_day_no_failure
    assert standing.flood.released_m3 == pytest.approx(150 * 7200, rel=0.01)
    assert (
        0.995 < failure.flood.released_m3 / (2e6 + 150 * 7200) < 1.02
    )  # the spillway runs on a while
    arrivals = [
        case.flood.plan.sections.set_index("km")["arrive_min"][2] for case in (failure, study)
    ]
    assert 0.5 * arrivals[1] < arrivals[0] < 1.5 * arrivals[1]
    cases = study.increments.cases.set_index("case")
    assert cases["par_total"].to_dict() == pytest.approx(
        {"sunny day": 140, "rainy day": 0}, abs=1e-6
    )
    assert cases["lol"]["rainy day"] == pytest.approx(failure.loss.lol - standing.loss.lol)
    rainy = study.flood_day_lives
    assert 0 < rainy.added_mean < rainy.lol_mean
    assert study.risk.lol_yearly == pytest.approx(
        1e-4 * study.lives.lol_mean + 2e-4 * rainy.added_mean
    )


def test_tailings_release_a_share_and_stop():
    mud = {"density": 1800, "yield_stress": 3000, "viscosity": 50}
    study = studied(contents="tailings", **mud)
    assert study.flood.released_m3 == pytest.approx(0.354e6 * 2**1.01, rel=0.01)
    assert (study.scheme, study.flood.ended, study.flood.outflow_m3) == ("mudflow", "was spent", 0)
    with collected_warnings() as said:
        studied(contents="tailings", duration=60)
    assert "routed as water" in " ".join(said)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lon": 50}, "not on the terrain"),
        ({"lat": None}, "needs --lat"),
        ({"lon": None, "lat": None, "point": "500000,2100000"}, "in degrees"),
        ({"volume": 2}, "multiply it by 1,000,000"),
        ({"released_volume": 1e5}, "--contents tailings"),
        ({"breaches": 1}, "--breaches, unless 0"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        studied(**change)


def inventory(*volumes):
    names = ["=Chica", "Grande/1", "grande_1", "CON"][: len(volumes)]
    rows = pd.DataFrame(
        {"name": names, "lon": DAM["lon"], "lat": DAM["lat"], "height": 15, "volume": volumes}
    )
    rows.loc[len(rows)] = ["Lejos", 10, 10, 15, 1e6]
    rows.loc[len(rows)] = ["Sin datos", DAM["lon"], DAM["lat"], None, 1e6]
    rows.to_csv("dams.csv", index=False)
    return {"dams": "dams.csv", "duration": 3600, "warning_min": 60}


def test_an_inventory_is_ranked_and_resumes(cli, files):
    found = cli("dam-study", **files, **inventory(1e5, 3e6), workers=1, output_dir="all")
    assert [row["dam"] for row in found["ranking"]] == ["Grande/1", "=Chica"]
    assert found["dams_failed"] == 2
    table = pd.read_csv("all/ranking.csv").set_index("dam")
    assert "not on the terrain" in table["problem"]["Lejos"]
    assert "dam_height is missing" in table["problem"]["Sin datos"]
    assert table["par_total"]["Grande/1"] == 100
    written = {
        folder: Path("all", folder, "depth.tif").stat().st_mtime_ns
        for folder in ("Chica", "Grande_1")
    }
    cli("dam-study", **files, **inventory(2e5, 3e6), workers=1, output_dir="all")
    kept = [
        folder
        for folder, stamp in written.items()
        if Path("all", folder, "depth.tif").stat().st_mtime_ns == stamp
    ]
    assert kept == ["Grande_1"]
    assert (
        pd.read_csv("all/ranking.csv")
        .set_index("dam")
        .loc["Grande/1"]
        .equals(table.loc["Grande/1"])
    )


def test_a_bad_coordinate_stops_only_its_own_dam(cli, files):
    rows = pd.DataFrame(
        {"name": list("abc"), "lon": [DAM["lon"], "west", DAM["lon"]], "lat": DAM["lat"]}
    )
    lon, lat = in_degrees(900, 0)
    rows.assign(toward_lon=[lon, None, "down"], toward_lat=[lat, None, lat]).to_csv(
        "dams.csv", index=False
    )
    cli(
        "dam-study",
        **files,
        dams="dams.csv",
        dam_height=15,
        volume=1e5,
        duration=300,
        workers=1,
        output_dir="all",
    )
    problems = pd.read_csv("all/ranking.csv").set_index("dam")["problem"]
    assert pd.isna(problems["a"])
    assert "coordinates" in problems["b"]
    assert "--toward is down," in problems["c"]


# For speed. The workers cannot import the tests.
WITHOUT_MAPS = """
from geodam.report import appendix, study
appendix._picture, study._scenes = lambda *_: None, lambda *_: []
"""


def test_a_cluster_that_loses_a_worker_ranks_alike(files):
    given = files | inventory(1e5, 3e6, 1e6)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        client.run(exec, WITHOUT_MAPS)
        killed, sample = [], DAM | files | {"breaches": 2, "duration": 1800}
        far = run("dam-study", **sample, scheduler=cluster.scheduler_address, output_dir="far")
        assert (
            far["lol_p95"]
            == run("dam-study", **sample, workers=1, output_dir="near")["lol_p95"]
            > 0
        )

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                time.sleep(0.02)
                for nanny in cluster.workers.values():
                    tasks = client.processing().get(nanny.worker_address, ())
                    if any("job" not in key for key in tasks) and not killed:
                        nanny.status = type(
                            nanny.status
                        ).closing_gracefully  # so that it is not restarted
                        nanny.process.process._process.kill()
                        killed.append(nanny.worker_address)

        (killer := threading.Thread(target=kill_a_busy_worker)).start()
        run("dam-study", **given, scheduler=cluster.scheduler_address, output_dir="there")
        killer.join()
        assert len(client.nthreads()) == 1
    run("dam-study", **given, workers=1, output_dir="here")
    assert Path("there/ranking.csv").read_text("utf-8") == Path("here/ranking.csv").read_text(
        "utf-8"
    )


def test_breaches_cut_short_and_a_higher_class_are_told():
    with collected_warnings() as said:
        studied(
            breaches=2,
            duration=1500,
            workers=1,
            runs=20,
            blocks=BLOCKS.assign(population=30),
            building_type="wood",
        )
    assert "Of the 2 breaches, these (1, 2) were cut short" in " ".join(said)
    assert (
        "CDA: the class is High with Graham's fatality rates, but would be Very high with the 10.6"
        in " ".join(said)
    )


def test_a_sample_of_breaches_is_each_of_them_alone():
    given = {"duration": 2700, "runs": 300, "yearly_chance": 1e-4, "workers": 1}
    study = studied(breaches=3, **given)
    table, lives = study.breaches.table, study.lives
    alone = [
        studied(breach_width=row.width_m, failure_time=row.formed_h, **given)
        for row in table.itertuples()
    ]
    means = [one.lives.lol_mean for one in alone]
    assert table["width_m"][1] == pytest.approx(study.breach.mean_width_m)
    assert table["lol"].tolist() == pytest.approx(means, rel=1e-3)
    assert lives.blocks["lol"].sum() == pytest.approx(np.mean(means), rel=1e-3)
    assert study.risk.lol_yearly == pytest.approx(1e-4 * lives.lol_mean)
    assert lives.spread["share"][0] == pytest.approx(
        np.var(means) / lives.runs["lol"].var(), abs=0.05
    )
    arrivals = np.array([one.flood.arrival.values for one in alone])
    for name, expected in (
        ("flood_chance", np.isfinite(arrivals).mean(axis=0)),
        ("arrival_early", np.fmin.reduce(arrivals)),
        ("arrival_late", np.fmax.reduce(arrivals)),
    ):
        np.testing.assert_allclose(study.breaches.rasters[name].values, expected, rtol=1e-3)
