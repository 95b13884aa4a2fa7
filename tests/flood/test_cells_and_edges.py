"""The answer belongs to the valley, not to its cells, its angle or where the DEM ends."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import optimize, special

import geodam
from floods import BANK, MANNING, SLOPE, changed, layer, problem_of, solved, valley, value_at
from geodam import InputError, Raster
from geodam.errors import collected_warnings
from geodam.flood import stepping

FLOW = 500
STEADY = pd.DataFrame({"time_s": [0, 1, 3000], "flow_m3s": [0, FLOW, FLOW]})


def routed(terrain, point=(0, 0), **more):
    given = {"hydrograph": STEADY, "manning": MANNING, "duration": 3000, **more}
    with collected_warnings() as said:
        flood = geodam.route_flood(terrain, source=layer(shapely.Point(point)), **given)
    return flood, " ".join(said)


def normal_flow(slope=SLOPE, manning=MANNING):
    """The depth, DV and area in a parabola whose strips each follow Manning's law."""

    def flow(h):
        return (
            np.sqrt(slope) / manning * h ** (5 / 3) * np.sqrt(h / BANK) * special.beta(0.5, 8 / 3)
        )

    h = optimize.brentq(lambda h: flow(h) - FLOW, 0.1, 30)
    return h, np.sqrt(slope) / manning * h ** (5 / 3), 4 / 3 * h * np.sqrt(h / BANK)


@pytest.mark.parametrize(("cell", "degrees"), [(90, 0), (90, 22.5), (90, 45), (30, 22.5), (3, 0)])
def test_chosen_cells_give_the_known_answer(cell, degrees):
    terrain, place = valley(cell, degrees, length=4200, half_width=400)
    flood, said = routed(
        terrain, source_is="dam", dam_height=15, choose_cells=True, prepare_terrain=True
    )
    depth, dv, area = normal_flow()
    sections = flood.plan.sections.set_index("km")
    assert "cells wide" not in said
    assert flood.cell_m < cell if cell > 3 else flood.cell_m > cell
    assert value_at(flood.depth, *place(2000)) == pytest.approx(depth, rel=0.05)
    assert sections.loc[2, ["peak_m3s", "dv_m2s"]].tolist() == pytest.approx([FLOW, dv], rel=0.06)
    # A steady front fills the valley behind it, and so moves at the water's mean speed.
    assert 60 * np.ptp(sections.loc[[3, 4], "arrive_min"]) == pytest.approx(
        1000 * area / FLOW, rel=0.1
    )


def test_the_cells_across_are_counted_where_people_live():
    terrain = changed(valley()[0], lambda z, x, y: z + BANK * y**2 * 30 * (x > 4000))
    width = 2 * np.sqrt(normal_flow()[0] / BANK)
    flood, said = routed(terrain, blocks=layer(shapely.box(900, 30, 1000, 90)))
    assert flood.cells_across == pytest.approx(width / 30, abs=1)
    assert "cells wide" not in said
    assert (
        "Where people live"
        in routed(terrain, blocks=layer(shapely.Point(4600, 10)), duration=4000)[1]
    )


def test_a_second_size_shows_how_much_hangs_on_the_cells():
    flood, said = routed(valley(degrees=20, length=2500)[0], check_cells=True, cell_size=20)
    assert flood.cell_check["change"].abs().max() < 0.03
    assert "results change" not in said
    assert (
        "results change"
        in routed(valley(degrees=20, length=2500)[0], check_cells=True, cell_size=200)[1]
    )


@pytest.mark.parametrize(("degrees", "slope"), [(0, 0.0003), (40, 0.0005), (25, 0.004)])
def test_the_edge_of_a_whole_metre_dem_neither_drains_nor_dams(degrees, slope):
    terrain, place = valley(60, degrees, length=16_000, half_width=900)
    along = np.array(place(1))
    terrain = changed(
        terrain,
        lambda z, x, y: np.round(
            500
            + (z - 500 + SLOPE * (x * along[0] + y * along[1])) / 4
            - slope * (x * along[0] + y * along[1])
        ),
    )
    given = {"hydrograph": STEADY * [12, 1], "duration": 36_000, "source_is": "toe"}
    east = place(5000)[0]
    cropped = routed(terrain, clip=layer(shapely.box(-1e5, -1e5, east, 1e5)), **given)[
        0
    ].depth.values
    whole = routed(terrain, **given)[0].depth.values[:, : cropped.shape[1]]
    assert cropped[:, -10:].max() == pytest.approx(whole[:, -10:].max(), rel=0.15)


def test_the_edge_takes_the_slope_that_it_is_given():
    flood = routed(valley(length=1500)[0], edge_slope=SLOPE / 4)[0]
    assert value_at(flood.depth, 1480, 10) == pytest.approx(normal_flow(SLOPE / 4)[0], rel=0.1)


def test_a_source_in_a_corner_keeps_its_water():
    plane = changed(valley(10, length=500)[0], lambda z, x, y: 500 - SLOPE * x)
    flow = pd.DataFrame({"time_s": [0, 100, 600], "flow_m3s": [0, 50, 0]})
    flood = routed(plane, (-1485, 585), hydrograph=flow, duration=900)[0]
    assert flood.outflow_m3 < 0.01 * flood.released_m3


def test_land_cover_gives_its_legends_roughness():
    terrain = valley(length=2500)[0]

    def cover(code):
        return Raster(np.full(terrain.values.shape, code), terrain.transform, terrain.crs)

    own = pd.DataFrame({"Código": [7], "Manning": [0.06]})
    for code, table, legend, manning in (
        (50, None, "WorldCover", 0.1),
        (81, None, "NLCD", 0.035),
        (7, own, "the table", 0.06),
    ):
        flood = routed(terrain, manning=None, land_cover=cover(code), manning_table=table)[0]
        assert flood.roughness == legend
        assert value_at(flood.depth, 1000, 10) == pytest.approx(
            normal_flow(manning=manning)[0], rel=0.03
        )
    with pytest.raises(InputError, match="lacks: 7"):
        routed(terrain, land_cover=cover(7))


def test_tiles_at_their_own_pace_agree_with_one_pace_for_all(monkeypatch):
    rows, columns = np.indices((60, 200))
    bed = np.maximum(40 - 0.5 * columns, 10 - 0.01 * columns) + 0.004 * (rows - 30) ** 2
    problem = problem_of(
        bed, np.where((columns < 40) & (columns > 5), 45 - bed, 0).clip(0), 0.04, 10, 10
    )
    own = solved(problem, 900)
    advance = stepping.advance

    def step_by_step(*given):
        *arrays, (time, _, steps), pause, end, longest = given
        time, rounds, steps = advance(
            *arrays, (time, 0, steps), min(pause, time + 20), end, longest
        )
        return time, rounds + given[-4][1], steps

    monkeypatch.setattr(stepping, "advance", step_by_step)
    common = solved(problem, 900)
    assert own.work < 0.9 * common.work
    assert own.depth.sum() * 100 + own.gone == pytest.approx(own.stood, rel=1e-12)
    for name in ("max_depth", "max_dv"):
        difference = np.abs(getattr(own, name) - getattr(common, name))
        assert difference.sum() < 0.01 * getattr(common, name).sum()
