import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

import geodam
from builders import DAM, QUAKE
from geodam.catalogue import STEPS
from geodam.cli import main

NETWORK = QUAKE / "network.inp"
SHAKING = {
    "pgv": QUAKE / "pgv_strong_ns.tif",
    "pgv2": QUAKE / "pgv_strong_ew.tif",
    "zones": QUAKE / "zones.geojson",
}


def declared_figures(step):
    return {figure.name for figure in STEPS[step].figures} | {"read", "outputs", "warnings"}


def test_earthquake_job(cli):
    summary = cli("pipe-damage", pipes=NETWORK, crs="EPSG:32614", **SHAKING, output="damage.shp")
    assert set(summary) == declared_figures("pipe-damage")
    damage = geodam.read_layer("damage.shp")
    assert set(damage["zone"]) == {"I", "II", "IIIa", "IIIb", "IIIc", "IIId"}
    assert summary["warnings"] == []
    from_layer = cli("pipe-damage", pipes=QUAKE / "pipes.geojson", **SHAKING, output="damage.csv")
    # The model's lengths are map distances, which UTM shortens by 0.04% here.
    assert from_layer["repairs"] == pytest.approx(summary["repairs"] * 1.0004, rel=1e-4)

    supply = cli("supply-deficit", network=NETWORK, damage="damage.shp", output="nodes.shp")
    assert set(supply) == declared_figures("supply-deficit")
    assert supply["failures"] == round(damage["p_fail"].sum())
    assert not [warning for warning in supply["warnings"] if "column names" in warning]
    nodes = geodam.read_layer("nodes.shp")
    assert supply["deficit"] == pytest.approx(
        1 - nodes["deliv_lps"].sum() / nodes["demand_lps"].sum()
    )
    assert all(Path(file).stat().st_size for file in supply["outputs"].values())
    assert "--crs" in cli(
        "supply-deficit", network=NETWORK, damage="damage.csv", output="n.gpkg", code=2
    )
    as_tables = cli(
        "supply-deficit", network=NETWORK, damage="damage.csv", solver="wntr", output="n.csv"
    )
    assert as_tables["deficit"] == pytest.approx(supply["deficit"], abs=0.005)


def test_dam_break_job(cli):
    flood = {name: DAM / f"{name}.tif" for name in ("depth", "velocity")}
    assert set(cli("flood-severity", **flood, output="s.tif")) == declared_figures("flood-severity")
    par = cli(
        "population-at-risk",
        blocks=DAM / "blocks.geojson",
        **flood,
        arrival=DAM / "arrival.tif",
        output="par.shp",
    )
    assert set(par) == declared_figures("population-at-risk")
    assert par["par_total"] + par["pop_dry"] == pytest.approx(
        geodam.read_layer("par.shp")["population"].sum()
    )
    loss = cli("life-loss", par="par.shp", group_field="town", output="loss.shp")
    assert set(loss) == declared_figures("life-loss")
    assert par["warnings"] == loss["warnings"] == []
    assert sum(town["lol"] for town in loss["groups"]) == pytest.approx(loss["lol"])


def test_zones_in_several_files_and_a_zone_table_from_excel(cli):
    zones = geodam.read_layer(SHAKING["zones"])
    zones[:2].to_file("firm.gpkg")
    zones[2:].assign(zone="Zona III").to_crs(6372).to_file("lake.shp")
    given = {
        "pipes": QUAKE / "pipes.geojson",
        "pgv": SHAKING["pgv"],
        "zones": ["firm.gpkg", "lake.shp"],
        "output": "d.csv",
    }
    assert "--zone-map" in cli("pipe-damage", **given, code=2)
    cli("pipe-damage", **given, zone_map="Zona III = IIIb")
    assert set(geodam.read_layer("d.csv")["zone"]) == {"I", "II", "IIIb"}
    rows = "Parámetros\nZona;c;a0;Ta;Tb;r\n" + "".join(
        f"{z};0,3;0,1;0,2;1,35;1\n" for z in ("I", "II", "III")
    )
    Path("ntc.csv").write_bytes(rows.encode("cp1252"))
    cli("pipe-damage", **given, zone_table="ntc.csv")
    assert geodam.read_layer("d.csv")["accel_g"].unique().tolist() == [0.3]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"pipes": NETWORK}, "--crs"),
        ({"pipes": NETWORK, "crs": "EPSG:4326"}, "impossible"),
        ({"pipes": NETWORK, "crs": "EPSG:32615"}, "Check the CRS"),
        ({"pipes": NETWORK, "crs": "mexico"}, "no known CRS"),
        ({"pipes": "absent.shp"}, "absent.shp does not exist"),
        ({"pipes": QUAKE / "pipes.geojson", "pgv": NETWORK}, "cannot be read as a raster"),
        ({"pipes": QUAKE / "pipes.geojson", "diameter_field": "dn"}, "Its columns are: pipe_id"),
        ({"pipes": QUAKE / "pipes.geojson", "output": "d.docx"}, "must end in"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, flags, message):
    assert message in cli("pipe-damage", **{**SHAKING, "output": "d.gpkg", **flags}, code=2)
    assert list(Path().iterdir()) == []


def test_plain_summary_on_a_console_without_unicode(tmp_path):
    (tmp_path / "par.csv").write_text(
        "town,par_low,par_medium,par_high\nŌme,0,0,4\n", encoding="utf-8"
    )
    command = [
        sys.executable,
        "-m",
        "geodam",
        "life-loss",
        "--par",
        "par.csv",
        "--group-field",
        "town",
        "--output",
        "o.csv",
    ]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0
    assert done.stdout.split("\n")[0].split() == ["Lives", "lost", "3"]
    assert done.stderr.startswith("warning: par.csv: 1 row with people at risk and no arrive_min")


@pytest.mark.parametrize("name", STEPS)
def test_help_and_defaults_agree_with_the_library(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert "--output" in capsys.readouterr().out
    function = "report_html" if name == "report" else name.replace("-", "_")
    keywords = inspect.signature(getattr(geodam, function)).parameters
    if any(keyword.kind == keyword.VAR_KEYWORD for keyword in keywords.values()):
        keywords = inspect.signature(geodam.population_at_risk).parameters | keywords
    of_files = ["columns", *["title"] * name.endswith("-study")]
    for declared in STEPS[name].inputs:
        if not declared.required and declared.kind != "flag" and declared.name not in of_files:
            assert keywords[declared.name].default == declared.default, declared.name


def test_listing_the_steps_imports_nothing_heavy():
    code = "import sys, geodam.cli; print({'numpy', 'pandas', 'wntr'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_run_refuses_a_flag_that_does_not_exist():
    with pytest.raises(geodam.InputError, match="no warning"):
        geodam.run("life-loss", par="p.csv", output="o.csv", warning=5)


def test_from_layers_to_people_and_repairs(cli):
    def step(name, **flags):
        summary = cli(name, **flags)
        assert set(summary) == declared_figures(name)
        assert not [warning for warning in summary["warnings"] if "column names" in warning]
        return summary

    layers = step("network-to-layers", network=NETWORK, crs="EPSG:32614", output="net.shp")[
        "outputs"
    ]
    built = step("layers-to-network", pipes=layers.pop("output"), **layers, output="net.inp")
    assert (built["pipe_count"], built["links_unconnected"], built["warnings"]) == (314, 0, [])
    for quake, years in (("strong", 27), ("moderate", 3.9)):
        pgv = QUAKE / f"pgv_{quake}_ew.tif"
        step(
            "pipe-damage",
            pipes="net.inp",
            crs="EPSG:32614",
            pgv=pgv,
            model="hazus",
            output=f"{quake}.gpkg",
        )
        risk = step(
            "supply-risk",
            network="net.inp",
            damage=f"{quake}.gpkg",
            runs=200,
            return_period=years,
            output=f"r_{quake}.shp",
        )
    tables = [f"r_{quake}_distribution.csv" for quake in ("strong", "moderate")]
    strong, moderate = step("compare-earthquakes", distributions=tables, output="both.xlsx")[
        "earthquakes"
    ]
    assert (moderate["name"], moderate["mean"]) == ("moderate", pytest.approx(risk["deficit_mean"]))
    assert strong["mean"] > moderate["mean"]

    state = {"network": "net.inp", "damage": "strong.gpkg", "failures": 70}
    deficit = step("supply-deficit", **state, output="nodes.shp")["deficit"]
    customers = {"blocks": QUAKE / "blocks.geojson", "sites": QUAKE / "sites.geojson"}
    people = step("people-without-water", nodes="nodes.shp", **customers, output="people.shp")
    # The sample's demand is in proportion to the people of each junction's block.
    assert people["people_short"] / people["people_connected"] == pytest.approx(deficit, rel=1e-3)
    assert step("supply-over-time", **state, hours=12, output="time.shp")["leaked_m3"] > 0
    plan = step("repair-plan", **state, effort=1000, output="plan.shp")
    assert plan["deficit"] == deficit > 0.01
    assert plan["hours_lost"] < min(
        plan["hours_lost_largest_first"], plan["hours_lost_probable_first"]
    )


def test_a_classification_study(cli):
    flood = {name: DAM / f"{name}.tif" for name in ("depth", "velocity", "arrival")}
    people = {
        "blocks": DAM / "blocks.geojson",
        "day_field": "population",
        "night_field": "population",
    }
    lives = {}
    for name, unit in (
        ("failure", "m"),
        ("standing", "ft"),
    ):  # the same rasters in feet: a lesser flood
        cli("population-at-risk", **people, **flood, unit=unit, output=f"{name}.shp")
        lives[name] = cli("life-loss", par=f"{name}.shp", output=f"{name}.xlsx")["lol_night"]
    cases = {
        "sunny_day": "failure.xlsx",
        "rainy_day": "failure.xlsx",
        "rainy_day_no_failure": "standing.xlsx",
    }
    added = cli("incremental-consequences", **cases, output="cases.csv", blocks_output="blocks.csv")
    assert set(added) == declared_figures("incremental-consequences")
    assert added["cases"][-1]["lol"] == pytest.approx(lives["failure"] - lives["standing"])
    found = cli("consequence-class", losses="cases.csv", output="class.csv")
    assert set(found) == declared_figures("consequence-class")
    assert (found["gistm_class"], found["lol"]) == ("Extreme", pytest.approx(lives["failure"]))
    methods = cli(
        "compare-methods",
        **people,
        **flood,
        group_field="town",
        towns=DAM / "towns.csv",
        output="methods.csv",
    )
    assert set(methods) == declared_figures("compare-methods")
    assert methods["lol_graham"] == pytest.approx(lives["failure"])
    aidr = cli("population-at-risk", **people, **flood, scheme="aidr", output="aidr.shp")
    assert sum(row["people"] for row in aidr["classes"]) == pytest.approx(methods["par_total"])
