import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from homes import HIGH, STAYING, in_a_row

import geodam
from builders import DAM
from geodam import GeodamWarning, InputError, tolerable_risk
from geodam.io.writers import write_raster

FLOOD = {name: DAM / f"{name}.tif" for name in ("depth", "velocity", "dv", "arrival")}
SAMPLE = FLOOD | {"blocks": DAM / "blocks.geojson"}


def certain(people, chance, **more):
    """By Jonkman, all die in such water."""
    return in_a_row(
        4, 4, people=people, method="jonkman", never_leave=1, runs=20, yearly_chance=chance, **more
    )


def test_scenarios_add_up_and_are_judged():
    days = certain([5, 0], 1e-4), certain([5, 395], 4e-6)
    risk = tolerable_risk([day.runs for day in days], [day.blocks for day in days])
    assert risk.lol_yearly == pytest.approx(5e-4 + 16e-4)
    assert risk.curve.to_numpy() == pytest.approx(np.array([[5, 1.04e-4], [400, 4e-6]]))
    assert risk.individual["ind_risk"].tolist() == pytest.approx([1.04e-4, 4e-6])
    assert risk.criteria["ratio"].tolist() == pytest.approx([2.1, 1.6, 0.52, 5.2, 1.04])
    assert risk.verdict == "above 4 of 5 limits"
    assert certain(5, 1e-6).risk.verdict == "below every limit"


def test_a_catastrophe_past_usaces_line_is_not_called_tolerable_in_silence():
    with pytest.warns(GeodamWarning, match="case by case"):
        certain(5000, 1e-7)


def test_no_chance_is_invented():
    found = certain(5, None)
    assert found.risk is None
    assert "ind_risk" not in found.blocks
    with pytest.raises(InputError, match="no yearly chance"):
        tolerable_risk([found.runs])


def test_doubtful_scenarios():
    runs = certain(5, 0.6).runs
    with pytest.raises(InputError, match="each of its runs once"):
        tolerable_risk([runs[:9]])
    with pytest.raises(InputError, match="more than 1"):
        tolerable_risk([runs, runs])
    with pytest.raises(InputError, match="layer of each scenario"):
        tolerable_risk([runs], [certain(5, 1e-5).blocks])
    with pytest.warns(GeodamWarning, match="counts twice"):
        tolerable_risk([runs.assign(chance=1e-5)] * 2)


def test_only_what_the_failure_adds_counts():
    standing = in_a_row([4, 1, 4], [4, 0.1, 4], people=100, **STAYING).blocks
    given = {"people": 100, "never_leave": 1, "yearly_chance": 1e-5, "no_failure": standing[::-1]}
    found = in_a_row([4, 4, 3], [4, 4, 3], building_type="engineered", storeys=1, **given)
    assert found.blocks["added_lol"].tolist() == pytest.approx([0, 100 * HIGH, 0], rel=1e-3)
    assert found.blocks["ind_risk"].tolist() == pytest.approx([0, 1e-5 * HIGH, 0], rel=1e-3)
    assert found.risk.lol_yearly == pytest.approx(1e-3 * HIGH, rel=1e-3)
    assert found.runs["added_lol"].mean() == pytest.approx(100 * HIGH, rel=0.05)
    with pytest.raises(InputError, match="none of the failure's places"):
        in_a_row(4, 4, no_failure=standing.set_geometry(standing.translate(3, 0)))
    with pytest.warns(GeodamWarning, match="same people"):
        in_a_row(4, 4, people=[90, 900, 90], no_failure=standing.assign(par_total=200), **STAYING)
    with pytest.raises(InputError, match="no result of life-risk"):
        in_a_row(4, 4, no_failure=standing.drop(columns="p_death"))


def test_each_period_has_its_own_people():
    fields = {"columns": {"d": [50], "n": [10]}, "day_field": "d", **STAYING}
    with pytest.warns(GeodamWarning, match="not the worst: it gives 35.4 lives by day"):
        found = in_a_row(4, 4, night_field="n", **fields)
    assert (found.par_total, found.lol_day) == (10, pytest.approx(50 * HIGH, rel=1e-3))
    found = in_a_row(4, 4, **fields)
    assert (found.period, found.par_total, found.lol_night) == ("day", 50, None)
    with pytest.raises(InputError, match="needs --night-field"):
        in_a_row(4, 4, period="night", **fields)


def test_graham_is_life_loss_and_all_methods_stand_together():
    given = SAMPLE | {"warning_min": 20, "runs": 2000}
    loss = geodam.life_loss(geodam.population_at_risk(**SAMPLE), warning_min=20)
    graham = geodam.life_risk(**given, method="graham")
    assert graham.lol_mean == pytest.approx(loss.lol)
    assert graham.runs["lol"].mean() == pytest.approx(loss.lol, rel=1e-3)
    assert loss.lol_min < graham.lol_p05 < graham.lol_p95 < loss.lol_max
    table = geodam.compare_methods(**given, group_field="town").table
    for method in ("lifesim", "jonkman"):
        found = geodam.life_risk(**given, method=method, group_field="town")
        assert table[method].tolist() == pytest.approx([*found.groups["lol"], found.lol_mean])


def test_methods_are_compared_on_the_same_people_and_one_that_cannot_run_stops_no_other():
    blocks = gpd.read_file(SAMPLE["blocks"]).assign(asleep=1)
    given = FLOOD | {"population_field": "population", "night_field": "asleep", "runs": 1}
    table = geodam.compare_methods(blocks, **given).table
    assert table["lifesim"][0] == pytest.approx(geodam.life_risk(**SAMPLE, runs=1).lol_mean)
    with pytest.warns(GeodamWarning, match="lifesim is left out.*not its level"):
        table = geodam.compare_methods(blocks.assign(floor_height=2240), **given).table
    assert table.columns[-2:].tolist() == ["mudflow", "jonkman"]


def test_from_files_to_the_class(cli):
    works = {
        "quantiles": DAM.parent / "works" / "quantiles.csv",
        "level_formula": "Q/150",
        "crest": 48.5,
    }
    chance = cli("overtopping-risk", **works, samples=999, output="works.csv")["pf"]
    found = cli(
        "life-risk", **SAMPLE, yearly_chance="works.csv", runs=50, period="day", output="lives.shp"
    )
    assert found["warnings"] == []
    assert found["lol_yearly"] == pytest.approx(chance * found["lol_mean"])
    assert gpd.read_file("lives.shp")["lol"].sum() == pytest.approx(found["lol_mean"])
    risk = cli(
        "tolerable-risk", scenarios="lives_runs.csv", individual="lives.shp", output="risk.csv"
    )
    assert pd.DataFrame(risk["criteria"])["ratio"].tolist() == pytest.approx(
        [c["ratio"] for c in found["criteria"]]
    )
    assert (
        cli("consequence-class", losses="lives.shp", output="class.csv")["gistm_class"] == "Extreme"
    )
    by_day = SAMPLE | {"period": "day"}
    again = cli(
        "life-risk", **by_day, no_failure="lives.shp", yearly_chance=0.01, runs=50, output="b.gpkg"
    )
    assert (again["lol_yearly"], again["individual_risk"]) == (0, 0)
    refusal = cli(
        "life-risk", **SAMPLE, no_failure="lives.shp", method="jonkman", output="c.gpkg", code=2
    )
    assert "has --method lifesim" in refusal


def test_tailings_are_told_that_the_rates_are_waters(tmp_path):
    with pytest.warns(GeodamWarning, match="derived for floods of water"):
        in_a_row(4, 4, contents="tailings", runs=1)
    record = {"step": "route-flood", "parameters": {"yield_stress": 500}}
    write_raster(geodam.read_raster(FLOOD["depth"]), tmp_path / "depth.tif", record)
    with pytest.warns(GeodamWarning, match="derived for floods of water"):
        geodam.life_risk(**SAMPLE | {"depth": tmp_path / "depth.tif"}, runs=1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"method": "graham", "never_leave": 0.1}, "delays and the buildings' types are not used"),
        ({"remaining_share": 0.5}, "for --method graham"),
        ({"arrival": None}, "Without --arrival"),
    ],
)
def test_what_is_not_used_or_not_known_is_told(given, message):
    with pytest.warns(GeodamWarning, match=message):
        in_a_row(4, 4, runs=1, **given)


@pytest.mark.parametrize("method", ["lifesim", "jonkman", "graham"])
def test_a_flood_that_reaches_nobody(method):
    with pytest.warns(GeodamWarning, match="floods none"):
        found = in_a_row(0, 0, method=method, yearly_chance=0.1, runs=5)
    assert (found.lol_mean, found.lol_p95, found.risk.verdict) == (0, 0, "below every limit")
