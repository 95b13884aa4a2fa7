"""Lives lost belong to the people and the flood, however the people are grouped and stored."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from builders import LOCAL, grid, layer, save
from geodam import GeodamWarning, InputError, life_loss, population_at_risk, read_layer

pytestmark = pytest.mark.filterwarnings("ignore:.*no population data")

_random = np.random.default_rng(8)
DEPTH, SPEED = _random.uniform(-1, 6, (12, 16)).clip(0), _random.uniform(0, 3.5, (12, 16))
MINUTES = np.sort(_random.uniform(1, 130, 12 * 16)).reshape(12, 16)
WHOLE = shapely.box(0, 0, 400, 300)
GRAHAM = [[0.01, 0.15, 0.75], [0.007, 0.04, 0.75], [0.0003, 0.03, 0.75]]
tenths = st.integers(-900, 900).map(lambda n: n / 10)


def by_cell(warning_min=0.0, depth=DEPTH, speed=SPEED, minutes=MINUTES):
    """The lives lost of one person a cell, by Graham's table."""
    warned, dv = minutes + warning_min, depth * speed
    severity = ((depth >= 3) | (dv >= 4.6)).astype(int) + (dv >= 15)
    return (
        np.array(GRAHAM)[(warned >= 15).astype(int) + (warned > 60), severity] * (depth > 0)
    ).sum()


def at_risk(shapes=(WHOLE,), depth=DEPTH, speed=SPEED, minutes=MINUTES, crs=LOCAL, **more):
    blocks = layer(shapes, population=shapely.area(shapes) / 625)
    blocks = blocks.set_geometry(blocks.segmentize(5)).to_crs(crs)
    rasters = grid(depth, 25), grid(speed, 25)
    return population_at_risk(blocks, *rasters, arrival=grid(minutes, 25), **more)


@given(st.integers(0, 99), st.integers(1, 40), tenths)
def test_any_blocks_lose_what_their_cells_do(seed, count, warning_min):
    seeds = shapely.multipoints(np.random.default_rng(seed).uniform(0, 300, (count + 1, 2)))
    parts = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=WHOLE))
    par = at_risk(shapely.intersection(parts, WHOLE))
    assert life_loss(par, warning_min=warning_min).lol == pytest.approx(by_cell(warning_min), 1e-5)


@given(st.sampled_from(["crs", "feet", "tiles", "clock", "hours"]), tenths)
def test_the_drawing_changes_nothing(change, warning_min):
    flags = {
        "crs": {"crs": 4326},
        "feet": {"depth": DEPTH / 0.3048, "speed": SPEED / 0.3048, "unit": "ft"},
        "clock": {"minutes": MINUTES + 4000, "breach_min": 4000},
        "hours": {"minutes": MINUTES / 60, "arrival_unit": "h"},
    }.get(change, {})
    with patch("geodam.io.rasters.WINDOW_CELLS", 20 if change == "tiles" else 10**6):
        lives = life_loss(at_risk(**flags), warning_min=warning_min).lol
    assert lives == pytest.approx(by_cell(warning_min), 1e-4)


@pytest.mark.filterwarnings("ignore:.*in no block")
@given(st.sampled_from(["buildings", "raster"]), st.integers(30, 400), tenths)
def test_blocks_that_only_name_places_change_nothing(form, width, warning_min):
    x, y = np.meshgrid(np.arange(12.5, 400, 25), np.arange(12.5, 300, 25))
    people = {
        "buildings": {
            "buildings": layer(shapely.points(x.ravel(), y.ravel())),
            "people_per_dwelling": 1,
        },
        "raster": {"population_raster": grid(np.full((3, 4), 16), 100)},
    }[form]
    for blocks in (None, layer([shapely.box(0, 0, width + 30, 300)])):
        par = population_at_risk(
            blocks,
            grid(DEPTH, 25),
            grid(SPEED, 25),
            arrival=grid(MINUTES, 25),
            holes="dry",
            **people,
        )
        lives = life_loss(par, warning_min=warning_min).lol
        assert lives == pytest.approx(by_cell(warning_min), 1e-5)


@given(st.sampled_from(["depth", "speed", "minutes", "people"]), st.floats(1, 2), tenths)
def test_a_worse_flood_never_loses_fewer(what, factor, warning_min):
    worse = {"depth": DEPTH * factor, "speed": SPEED * factor, "minutes": MINUTES / factor}
    par = at_risk(**{name: values for name, values in worse.items() if name == what})
    if what == "people":
        par[["par_low", "par_medium", "par_high", "par_total"]] *= factor
    assert life_loss(par, warning_min=warning_min).lol >= by_cell(warning_min) * (1 - 1e-5)


def test_own_rates_and_the_earliest_arrival():
    par = at_risk()
    rates = pd.DataFrame(
        [
            (key, start, rate)
            for key in ("low", "medium", "high")
            for start, rate in ((0, 1), (37.3, 0))
        ],
        columns=["severity", "warning_min", "rate"],
    )
    assert life_loss(par, rates=rates).lol == pytest.approx(
        ((MINUTES < 37.3) & (DEPTH > 0)).sum(), 1e-5
    )
    at_once = pytest.approx(by_cell(minutes=0 * MINUTES))
    assert life_loss(par, arrival_rule="earliest").lol == at_once
    assert life_loss(par.drop(columns="timing")).lol == at_once


def test_day_and_night_are_reached_apart():
    houses = layer(shapely.points([(50, 50), (150, 50)]), day=[100, 1], night=[1, 100])
    par = population_at_risk(
        layer([shapely.box(0, 0, 200, 100)]), grid([1, 1]), grid([1, 1]), arrival=grid([5, 90]),
        buildings=houses, day_field="day", night_field="night",
    )  # fmt: skip
    assert life_loss(par).periods["lol"].tolist() == pytest.approx([1.0003, 0.04])


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "csv", "xlsx"])
def test_a_district_of_many_times_in_each_format(cli, suffix):
    random = np.random.default_rng(1)
    flood = random.uniform(0.1, 6, (150, 200)), random.uniform(0, 4, (150, 200))
    minutes = random.uniform(0, 400, (150, 200))
    files = {
        n: save(f"{n}.tif", grid(v, 25), "float64")
        for n, v in zip("dva", (*flood, minutes), strict=True)
    }
    layer([shapely.box(0, 0, 5000, 3750)], population=[30_000]).to_file("b.gpkg")
    rasters = {"depth": files["d"], "velocity": files["v"], "arrival": files["a"]}
    cli("population-at-risk", blocks="b.gpkg", **rasters, arrival_unit="min", output=f"p.{suffix}")
    # Off the fives of minutes, up to 0.2% of a class may fall on the wrong side of each limit.
    merged = 0.002 * 30_000 * (0.15 - 0.03)
    for warning_min, lives in ((0, 0.03), (-20, 0.03), (-200, 0.03), (7.77, merged)):
        found = cli("life-loss", par=f"p.{suffix}", warning_min=warning_min, output=f"l.{suffix}")
        assert found["lol"] == pytest.approx(by_cell(warning_min, *flood, minutes), abs=lives)
        assert found["warnings"] == []
    assert life_loss(
        read_layer(f"l.{suffix}").drop(
            columns=["lol", "lol_min", "lol_max", "warn_min", "warn_band"]
        )
    ).lol == pytest.approx(by_cell(0, *flood, minutes), 1e-5)


def test_times_that_were_cut_short_or_edited():
    par = at_risk()
    for end in (254, par["timing"][0].index("; high")):
        with pytest.raises(InputError, match="cut short"):
            life_loss(par.assign(timing=par["timing"].str[:end]))
    with pytest.warns(GeodamWarning, match="no longer the earliest"):
        assert life_loss(par.assign(arrive_min=90)).lol == pytest.approx(by_cell(90 - MINUTES))


def test_millions_of_cells_come_by_the_square():
    people = grid(np.ones((12, 16)), 25)
    with (
        patch("geodam.consequences.population_cells.MOST_ROWS_OF_CELLS", 99),
        patch("geodam.consequences.population_cells._TILE", 8),
        pytest.warns(GeodamWarning, match="square of 2 by 2"),
    ):
        par = population_at_risk(
            None,
            grid(DEPTH, 25),
            grid(SPEED, 25),
            arrival=grid(MINUTES, 25),
            population_raster=people,
        )
    assert (len(par), par.area.sum()) == (48, pytest.approx(WHOLE.area))
    assert life_loss(par).lol == pytest.approx(by_cell(), 1e-5)


def test_the_papers_table_5_in_its_own_shape(tmp_path):
    (tmp_path / "t.csv").write_text(
        "Centro poblado;Población potencial en riesgo;Severidad;Tiempo de advertencia;"
        "Comprensión de severidad\n1;14;Bajo;Sin advertencia;Vaga\n;18;Medio;;\n;192;Alto;;\n"
        "2;21;Bajo;15 a 60 min;Vaga\n;75;Medio;15 a 60 min;Vaga\n;351;Alto;15 a 60 min;Vaga\n",
        encoding="utf-8",
    )
    loss = life_loss(tmp_path / "t.csv", group_field="Centro poblado")
    assert loss.groups["lol"].tolist() == pytest.approx([146.84, 266.40], abs=0.005)
    precise = read_layer(tmp_path / "t.csv").replace("Vaga", "Precisa")
    assert life_loss(precise).lol == pytest.approx(146.84 + 21 * 0.002 + 75 * 0.02 + 263.25)
