"""Every step on the sample data, in Spanish, and one report on them all."""

import html
import io
import re
import shlex
import subprocess
import sys
from contextlib import suppress

from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import geodam
from builders import DAM, QUAKE, WORKS, ignoring_warnings
from geodam.catalogue import STEPS
from geodam.cli import main
from geodam.io.layers import NoRowsError
from geodam.io.locations import Location
from geodam.io.records import records_in
from geodam.io.writers import translate_figure
from geodam.plots.stored import redrawn
from geodam.report.sheet import sheet_of
from geodam.runner import run_step
from geodam.steps import LABELS
from geodam.translation import speaking
from ras_plans import write_plan
from released import interface
from released.comparing import lost, released
from reports import blank_sheet

STATE = "--network {quake}/network.inp --damage damage.gpkg"
FLOOD = "--depth {dam}/depth.tif --velocity {dam}/velocity.tif"
PEOPLE = "--blocks {dam}/blocks.geojson --day-field population --night-field population"
FORM = "--quantiles {works}/quantiles.csv --level-formula Q/150 --samples 999"
COMMANDS = f"""
pipe-damage --pipes {{quake}}/network.inp --crs EPSG:32614 --pgv {{quake}}/pgv_strong_ns.tif --output damage.gpkg
supply-deficit {STATE} --output supply.gpkg
supply-risk {STATE} --runs 50 --return-period 30 --name fuerte --output risk.gpkg
compare-earthquakes --distributions risk_distribution.csv --output compared.csv
supply-over-time {STATE} --hours 3 --output time.gpkg
people-without-water --nodes risk.gpkg --blocks {{quake}}/blocks.geojson --output people.gpkg
valve-segments --network {{quake}}/network.inp --valves {{quake}}/valves.csv --crs EPSG:32614 \
  --blocks {{quake}}/blocks.geojson --output segments.gpkg
earthquake-study --network {{quake}}/network.inp --crs EPSG:32614 --pgv 25 --pgv-sigma 0.4 --pga 0.2 \
  --runs 100 --recovery-runs 5 --output-dir quake
repair-plan {STATE} --effort 50 --output plan.gpkg
retrofit-plan {STATE} --budget-share 0.2 --effort 100 --runs 20 --output retrofit.gpkg
network-to-layers --network {{quake}}/network.inp --crs EPSG:32614 --output net.gpkg
layers-to-network --pipes net.gpkg --reservoirs net_reservoirs.gpkg --junctions net_junctions.gpkg --output net.inp
breach --dam-height 32 --volume 9.5e6 --failure-mode piping --erodibility high --output breach.csv
breach-hydrograph --dam-height 32 --volume 9.5e6 --samples 20 --output outflow.csv
tailings-release --dam-height 40 --stored-volume 1e7 --output release.csv
route-flood --terrain {{dam}}/terrain.tif --hydrograph outflow.csv --source {{dam}}/dam.geojson \
  --sections {{dam}}/sections.geojson --duration 3000 --coarsen 3 --output-dir flood
dam-study --terrain {{dam}}/terrain.tif --dams {{dam}}/dam.geojson --blocks {{dam}}/blocks.geojson \
  --cell-size 60 --samples 20 --breaches 2 --workers 1 --runs 50 --yearly-chance 1e-4 --output-dir study
ras-to-rasters --results plan.p01.hdf --output-dir ras
flood-severity {FLOOD} --output severity.tif
population-at-risk {PEOPLE} {FLOOD} --output par.gpkg
life-loss --par par.gpkg --group-field town --output loss.gpkg
life-risk {PEOPLE} {FLOOD} --group-field town --runs 50 --yearly-chance 1e-4 --output lives.gpkg
tolerable-risk --scenarios lives_runs.csv --individual lives.gpkg --output tolerable.csv
compare-methods {PEOPLE} {FLOOD} --group-field town --towns {{dam}}/towns.csv --output methods.csv
incremental-consequences --sunny-day loss.gpkg --output cases.csv --blocks-output added.gpkg
consequence-class --losses cases.csv --environment high --output class.csv
flood-frequency --peaks {{works}}/peaks.csv --resamples 20 --output floods.csv
diversion --tunnels {{works}}/tunnels.csv --peak 5000 --output rating.csv
overtopping-risk {FORM} --crest 48.5 --output overtopping.csv
diversion-alternatives --alternatives {{works}}/alternatives.csv {FORM} --output options.csv
fuzzy-reliability --modes {{works}}/modes.csv --paths {{works}}/paths.csv --output fuzzy.csv
report --results . --output informe.html
"""
# A comma between thousands would be read as a decimal mark.
ENGLISH = re.compile(
    r"(?i)(?<![\w-])(the|and|of|with|is|by|from|for|not|at|than|very|extreme|true)(?![\w-])|\d,\d{3}"
)
# Names of institutions, and titles of works, stay as they are.
PROPER = re.compile(r"Bureau of Reclamation|.*(Graham|Global Industry Standard).*")


def test_in_spanish_with_a_label_for_every_column(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_plan(tmp_path / "plan.p01.hdf")
    drawn, summaries, save = [], {}, Figure.savefig

    def note_and_save(figure, *arguments, **options):
        save(figure, *arguments, **options | {"dpi": 20})
        drawn.extend(text.get_text() for text in figure.findobj(Text))

    def note_summary(step, *rest):
        return summaries.setdefault(step, run_step(step, *rest))

    def note_and_draw(*scene):
        figure = sheet_of(*scene)
        drawn.extend(text.get_text() for text in figure.findobj(Text))
        return blank_sheet()

    monkeypatch.setattr(Figure, "savefig", note_and_save)
    monkeypatch.setattr("geodam.report.pictures.sheet_of", note_and_draw)
    monkeypatch.setattr("geodam.cli.run_step", note_summary)
    folders = {"quake": QUAKE, "dam": DAM, "works": WORKS}
    commands = [[w.format(**folders) for w in shlex.split(c)] for c in COMMANDS.strip().split("\n")]
    assert {command[0] for command in commands} == set(STEPS)
    for command in commands:
        assert main([*command, "--language", "es"]) == 0, capsys.readouterr().err
    # Each can be drawn again from its record, to the pixel. A map's terrain is too much to keep.
    for plot in set(tmp_path.rglob("*.png")) - {tmp_path / "study" / "map.png"}:
        ((_, record),) = records_in(Location(plot))
        with speaking("es"):
            translate_figure(figure := redrawn(record["drawing"]))
            save(figure, again := io.BytesIO(), dpi=20)
        assert Image.open(again).tobytes() == Image.open(plot).tobytes(), plot.name
    page = (tmp_path / "informe.html").read_text(encoding="utf-8")
    body = re.split("<[^>]*>", page[page.index("<body>") : page.index("<h2>Referencias")])
    assert re.findall(r"\bdps\b|eq-\d|embankment_width", " ".join([*body, *drawn])) == []
    printed = "".join(capsys.readouterr()).split("\n")
    shown = [PROPER.sub("", html.unescape(text)) for text in (*body, *drawn, *printed)]
    assert " | ".join(sorted(set(filter(ENGLISH.search, shown)))) == ""
    assert "tanto en el método como en las inundaciones" in page  # of the study with --breaches
    assert "{&#39;" not in page  # as a Python value prints
    assert page.count("<h3>A") == len(STEPS) - 1
    assert all(term in page.lower() for term in ("población en riesgo", "gasto", "brecha", "fuga"))

    inputs = [*QUAKE.glob("*.geojson"), *DAM.glob("*.geojson"), WORKS / "alternatives.csv"]
    results = [*tmp_path.rglob("*.gpkg"), *tmp_path.rglob("*.csv")]
    assert columns_of(results) - columns_of(inputs) - set(LABELS) == set()
    with ignoring_warnings():
        assert lost(released("results"), interface.results(summaries)) == []


def columns_of(files):
    found = set()
    for file in files:
        for layer, _ in records_in(Location(file)) or [(file, None)]:
            with suppress(NoRowsError), ignoring_warnings():
                found.update(geodam.read_layer(str(layer)).columns)
    return found


WITHOUT_SOLVERS = """
import gc, importlib.metadata, shlex, sys
gc.set_threshold(20_000)  # as the command does
for module, packages in importlib.metadata.packages_distributions().items():
    if {"wntr", "epanet-plus", "networkx"} & {name.replace("_", "-") for name in packages}:
        sys.modules[module] = None
from geodam.cli import main
from geodam.report import appendix, places
appendix._picture, places.pictures_of = lambda *_: None, lambda *_: []  # for speed
print(*(main(shlex.split(line)) for line in sys.stdin), file=sys.stderr)
"""


def test_only_a_network_needs_wntr_and_epanet_plus(tmp_path):
    write_plan(tmp_path / "plan.p01.hdf")
    lines = COMMANDS.replace(" --breaches 2", "").replace("results . ", "results loss.gpkg ")
    lines = lines.strip().splitlines()
    on_layer = lines[0].replace("network.inp --crs EPSG:32614", "pipes.geojson")
    others = lines[next(n for n, line in enumerate(lines) if line.startswith("breach ")) :]
    folders = {"quake": QUAKE, "dam": DAM, "works": WORKS}
    text = "\n".join([on_layer, *lines[:2], *others]).format(
        **{name: shlex.quote(str(folder)) for name, folder in folders.items()}
    )
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_SOLVERS],
        input=text,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.stderr.splitlines()[-1].split() == ["0", "2", "2", *"0" * len(others)], done.stderr
    assert "error: supply-deficit needs the packages wntr and epanet-plus" in done.stderr
