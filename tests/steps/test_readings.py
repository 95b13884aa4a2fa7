"""Each step says how it read its inputs, and --columns corrects that."""

import json
from pathlib import Path

import pytest

from geodam.cli import main

STORAGE = "Cota,Capacidad útil,volumen\n100,0,0\n110,9,1\n120,30,2\nTotal,39,3\n"
FLAGS = {"dam_height": 18, "storage": "s.csv", "samples": 0, "output": "h.csv"}
COLUMNS = "volume=capacidad util (hm3)"


def test_the_summary_the_record_and_the_report(cli):
    Path("s.csv").write_text(STORAGE, encoding="utf-8")
    summary = cli("breach-hydrograph", **FLAGS, columns=COLUMNS)
    assert summary["released_m3"] == pytest.approx(9e6 + 0.8 * 21e6, rel=0.01)
    (read,) = (file for file in summary["read"] if file["file"] == "s.csv")
    assert (read["rows_used"], read["rows_left_out"]) == (3, 1)
    assert [list(quantity.values()) for quantity in read["quantities"]] == [
        ["stage", "column 'Cota'", "m", "assumed"],
        ["volume", "column 'Capacidad útil'", "hm3", "stated"],
    ]
    assert [q["origin"] for q in summary["read"][-1]["quantities"]] == ["--dam-height"]
    assert json.loads(Path("h.csv.geodam.json").read_text("utf-8"))["read"] == summary["read"]
    cli("report", results="h.csv", output="r.html")
    assert "Capacidad útil&#39;</td><td>hm3" in Path("r.html").read_text("utf-8")


def test_the_console(cli, capsys):
    Path("s.csv").write_text("stage_ft,volume\n0,0\n70,9e6\n")
    main(["breach-hydrograph", *(f"--{k.replace('_', '-')}={v}" for k, v in FLAGS.items())])
    said = "s.csv: rows used: 2; stage = 'stage_ft' (ft), 'volume' (m3, assumed)"
    assert said in capsys.readouterr().out


def test_a_unit_alone(cli):
    Path("s.csv").write_text("level,storage\n0,0\n18,9000\n")
    summary = cli("breach-hydrograph", **FLAGS, columns="volume=(ML); stage=(m)")
    assert summary["released_m3"] == pytest.approx(9e6, rel=0.01)


@pytest.mark.parametrize("columns", ["volume=nothing", "depth=(ft)", "volume"])
def test_a_word_that_fits_nothing_is_refused(cli, columns):
    Path("s.csv").write_text("stage,volume\n0,0\n18,9e6\n")
    assert "--columns has" in cli("breach-hydrograph", code=2, **FLAGS, columns=columns)
    assert not Path("h.csv").exists()


def test_running_out_of_memory_is_one_line(cli, monkeypatch):
    monkeypatch.setattr("geodam.io.tables.read_text", lambda _: bytearray(2**62))
    Path("s.csv").write_text(STORAGE, encoding="utf-8")
    (line,) = cli("breach-hydrograph", code=2, **FLAGS).splitlines()
    assert line.startswith("error: There is not enough memory")


@pytest.mark.parametrize(
    ("options", "unit"), [("Units CMH", ["CMH", "stated"]), ("", ["GPM", "assumed"])]
)
def test_a_networks_units(cli, options, unit):
    Path("n.inp").write_text(
        "[JUNCTIONS]\nA 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\nP R A 100 100 100\n[COORDINATES]\nA 0 0\n"
        f"R 100 0\n[OPTIONS]\n{options}\n"
    )
    summary = cli("network-to-layers", network="n.inp", crs="EPSG:32614", output="n.gpkg")
    assert list(summary["read"][0]["quantities"][0].values())[2:] == unit
