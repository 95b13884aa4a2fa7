"""A study from its files: OpenQuake's fields and a ShakeMap's products."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import rasterio
from quakes import IRON, SAMPLE, TO_DEGREES, main, study
from rasterio.transform import from_origin
from scipy import stats

import geodam
from builders import QUAKE, star
from geodam import GeodamWarning, InputError
from geodam.io.records import records_of
from geodam.seismic import openquake


def fields():
    """Two mains of 1 km, one at each site. Event 3 shakes neither."""
    network = star([0.03, 0.01], [1, 1])
    for (_, pipe), x in zip(network.pipes(), (-1000, 1000), strict=True):
        pipe.length, pipe.end_node.coordinates = 1000, (x, 0)
    lon, lat = TO_DEGREES.transform([-500, 500, 90_000], [0, 0, 0])
    rows = [(0, "w", 800), (0, "e", 800), (1, "e", 800), (2, "w", 0.1), (3, "far", 800)]
    gmf = pd.DataFrame(rows, columns=["event_id", "custom_site_id", "gmv_PGV"])
    sites = pd.DataFrame({"custom_site_id": ["w", "e", "far"], "lon": lon, "lat": lat})
    return network, {"gmf": gmf, "gmf_sites": sites, "runs": 10}


@pytest.mark.parametrize(
    ("given", "rates"),
    [
        ({"event_years": 500}, (2 / 500, 1 / 500)),
        (
            {"events": pd.DataFrame({"event_id": [3, 2, 1, 0], "rate": [9, 1, 0.01, 1e-4]})},
            (0.0101, 1e-4),
        ),
        (
            {
                "events": pd.DataFrame({"event_id": range(5), "rlz_id": [0, 1, 1, 0, 0]}),
                "realizations": pd.DataFrame({"rlz_id": [1, 0], "weight": [0.7, 0.3]}),
                "event_years": 100,
            },
            (0.01, 0.003),
        ),
    ],
)
def test_the_yearly_chance_of_each_deficit(given, rates):
    network, inputs = fields()
    risk = study(network, **inputs, **given).risk
    table = risk.exceedance.set_index("exceeded")
    assert table["p_yr"][[0.1, 0.5]].tolist() == pytest.approx(-np.expm1(-np.array(rates)))
    assert risk.deficit_yearly == pytest.approx(0.25 * rates[0] + 0.75 * rates[1], rel=1e-4)
    assert risk.nodes["p_loss_yr"].tolist() == pytest.approx(-np.expm1(-np.array(rates[::-1])))
    assert risk.runs == 12


def test_fields_of_one_scenario_as_openquake_writes_them(tmp_path, monkeypatch):
    network, inputs = fields()
    (file := tmp_path / "gmf-data.csv").write_text(
        "#,,\"generated_by='x, y'\"\n" + inputs["gmf"].to_csv(index=False)
    )
    monkeypatch.setattr(openquake, "_ROWS_AT_ONCE", 2)
    for large_bytes in (0, 10**6):
        monkeypatch.setattr(openquake, "_LARGE_BYTES", large_bytes)
        risk = study(network, **inputs | {"gmf": file}).risk
        assert (risk.deficit_mean, risk.exceedance) == (pytest.approx(1.25 / 4, rel=1e-4), None)
        assert risk.repairs_mean == pytest.approx(0.0001 * 800**2.25 * 3 / 4, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("gmf", lambda t: t.rename(columns={"gmv_PGV": "gmv_PGA"}), "has no gmv_PGV"),
        ("gmf", lambda t: pd.concat([t, t]), "has event 0 twice"),
        ("gmf_sites", lambda t: t.assign(lon=t["lon"][1:]), "'w' has no place"),
        ("gmf_sites", lambda t: t[:2], "has sites that --gmf-sites has not: far"),
        ("gmf_sites", lambda t: t.assign(lat=t["lat"] + 1), "111 km from the nearest site"),
        (
            "events",
            lambda _: pd.DataFrame({"event_id": range(3)}),
            "has events that --events has not: 3",
        ),
        (
            "events",
            lambda _: pd.DataFrame({"event_id": range(4), "rlz_id": range(4)}),
            "--realizations",
        ),
    ],
)
def test_bad_fields(name, change, said):
    network, inputs = fields()
    with pytest.raises(InputError, match=said):
        study(network, **inputs | {name: change(inputs.get(name))})


def write_grid(path, event="a", **values):
    names = "".join(
        f'<grid_field index="{n}" name="{name}" units=""/>'
        for n, name in enumerate(["LON", "LAT", *values], 1)
    )
    rows = "\n".join(
        f"{x} {y} {' '.join(map(str, values.values()))}"
        for y in (19.6, 19.2)
        for x in (-99.4, -99.0)
    )
    path.write_text(
        f'<shakemap_grid><event event_id="{event}" magnitude="7.1"/><grid_specification nlon="2" nlat="2"/>'
        f"{names}<grid_data>{rows}</grid_data></shakemap_grid>"
    )
    return path


def shakemap_as(form, folder):
    if form.startswith("xml"):
        uncertainty = write_grid(folder / "uncertainty.xml", STDPGA=0.4, STDPGV=0.5)
        if form == "xml.zip":
            with zipfile.ZipFile(folder / "uncertainty.xml.zip", "w") as archive:
                archive.write(uncertainty, uncertainty.name)
            uncertainty.unlink()
        return write_grid(folder / "grid.xml", PGA=35, PGV=40)
    for name, value in {
        "pgv_mean": np.log(40),
        "pga_mean": np.log(0.35),
        "pgv_std": 0.5,
        "pga_std": 0.4,
    }.items():
        with rasterio.open(
            folder / f"{name}.flt",
            "w",
            "EHdr",
            1,
            1,
            1,
            None,
            from_origin(-99.5, 20, 1, 1),
            "float32",
        ) as file:
            file.write(np.full((1, 1, 1), value, "float32"))
    with zipfile.ZipFile(folder / "raster.zip", "w") as archive:
        for file in folder.glob("pg*"):
            archive.write(file, file.name)
    return folder / ("raster.zip" if form == "zip" else "pgv_mean.flt")


@pytest.mark.parametrize("form", ["xml", "xml.zip", "flt", "zip"])
def test_a_shakemaps_own_pga_and_uncertainty_are_found(form, tmp_path):
    network = main()
    network.add_tank("T", 20, 5, 0, 9, 10, coordinates=(5, 5))
    network.add_pipe("P2", "T", "A", 1000, 1, 100)
    risk = study(network, shakemap_as(form, tmp_path), runs=1).risk
    assert risk.repairs_mean == pytest.approx(
        2 * 0.0001 * 40**2.25 * np.exp((2.25 * 0.5) ** 2 / 2), rel=1e-4
    )
    assert risk.facilities["p_down"][0] == pytest.approx(
        stats.norm.cdf(np.log(0.5) / np.hypot(0.55, 0.4)), rel=1e-4
    )
    own = study(network, shakemap_as(form, tmp_path), pgv_sigma=0.1, runs=1).risk
    assert own.facilities["p_down"][0] == risk.facilities["p_down"][0]


def test_the_wrong_uncertainty_is_not_taken(tmp_path):
    pgv = shakemap_as("flt", tmp_path)
    for file in ("pgv_mean.flt", "pga_std.flt"):
        with pytest.raises(InputError, match="is not the standard deviation of PGV"):
            study(main(), pgv, pgv_sigma_map=tmp_path / file)
    write_grid(tmp_path / "uncertainty.xml", event="another", STDPGV=0.5)
    with pytest.raises(GeodamWarning, match="No uncertainty was given"):
        geodam.earthquake_study(main(), write_grid(tmp_path / "grid.xml", PGV=40), **IRON)


def test_from_files_on_any_number_of_workers(cli, tmp_path):
    files = {
        name: next(QUAKE.glob(f"{name}.*")) for name in ("blocks", "valves", "facilities", "sites")
    }
    given = (
        SAMPLE
        | files
        | {"pgv": shakemap_as("xml", tmp_path), "runs": 100, "recovery_runs": 20, "rate_sigma": 0.3}
    )
    summary = cli("earthquake-study", **given, workers=2, output_dir="study")
    assert [said for said in summary["warnings"] if "--recovery-runs" not in said] == []
    for name in ("deficit", "repairs"):
        assert summary[f"{name}_p05"] < summary[f"{name}_mean"] < summary[f"{name}_p95"]
    record = records_of("study/study.gpkg")[0]
    assert str(tmp_path / "uncertainty.xml") in record["inputs"]
    assert "People-days without water" in (tmp_path / "study" / "report.html").read_text(
        encoding="utf-8"
    )
    alone = {
        name: given[name]
        for name in (
            "network",
            "runs",
            "recovery_runs",
            "rate_sigma",
            "blocks",
            "valves",
            "facilities",
        )
    }
    alone |= {"pga": "grid.xml", "pgv_sigma": "uncertainty.xml", "pga_sigma": "uncertainty.xml"}
    step = cli(
        "supply-risk",
        **alone,
        damage="study/study.gpkg|layername=damage",
        workers=1,
        output="risk.csv",
    )
    for name in (
        "deficit_mean",
        "deficit_spent",
        "people_days",
        "people_p95",
        "repairs_p95",
        "spread",
    ):
        assert step[name] == summary[name], name
