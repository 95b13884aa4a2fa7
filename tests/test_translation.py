import ast
import base64
import io
import json
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from babel.messages import pofile
from matplotlib.figure import Figure
from matplotlib.text import Text as Drawn
from PIL import Image

import geodam
from builders import ROOT
from geodam.cli import main
from geodam.errors import InputError, counted, listed
from geodam.report.older import recognised
from geodam.translation import (
    LANGUAGES,
    PLACEHOLDER,
    Text,
    in_language,
    language_of,
    restored,
    sources_in,
    speaking,
    translated,
)
from tools import phrases

KEPT = re.compile(r"\{\w+(?::[^{}]*)?\}|--[a-z][a-z0-9-]*|%(?:\(\w+\))?[sr]\b")


def test_the_spanish_is_whole_and_current():
    spanish = phrases.read("es")
    assert {one.id for one in spanish} == {one.id for one in phrases.template()}, "Run make phrases"
    assert phrases.untranslated(spanish) == []


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_translations_keep_the_placeholders_and_the_flags(language):
    for one in phrases.read(language):
        english = one.id[1] if one.pluralizable else one.id
        for said in filter(None, one.string if one.pluralizable else [english and one.string]):
            assert set(KEPT.findall(said)) == set(KEPT.findall(english)), english


def test_every_message_is_given_the_values_that_it_names():
    """Many are raised only by rare files, where a missing one would hide the real fault."""
    for file, called, call in phrases.calls():
        if called in phrases.MARKERS and call.args and isinstance(call.args[0], ast.Constant):
            named = {name for name, _ in PLACEHOLDER.findall(call.args[0].value)}
            assert named == {given.arg for given in call.keywords}, f"{file}:{call.lineno}"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (counted(1, "pipe"), "1 tubería"),
        (counted(1200, "pipe"), "1\xa0200 tuberías"),
        (counted(10**6, "cell"), "1\xa0000\xa0000 de celdas"),
        (listed("abc", limit=2), "a, b y 1 más"),
        (Text("Wrote {file}", file="Hours"), "Se escribió Hours"),
        (Text("Wrote {file}", file="{file} 1,200.csv"), "Se escribió {file} 1,200.csv"),
        ("a {b:,} " + Text("Hours") * True + Text("Hours") * False, "a {b:,} Horas"),
        ("population at risk, loss of life", "población en riesgo, pérdida de vidas"),
        (Text("{volume:g} m³", volume=9.5e6), "9\xa0500\xa0000 m³"),
        ("", ""),
    ],
)
def test_plurals_and_thousands_change_but_the_users_own_words_do_not(text, said):
    assert in_language("es", text) == said
    assert in_language("en", text) == text
    stored = json.loads(json.dumps([text, sources_in(text)]))
    assert in_language("es", restored(*stored)) == said


def test_an_error_from_a_worker_can_still_be_translated():
    error = pickle.loads(pickle.dumps(InputError("Wrote {file}", file="{a}.tif")))
    translated_error = in_language("es", error.text)
    assert type(str(error)) is str
    assert (str(error), translated_error) == (
        "Wrote {a}.tif",
        "Se escribió {a}.tif",
    )


@pytest.mark.parametrize("source", [["Hours", {}], ["{a.__class__}", {"a": ""}], 3, [], [1, 2]])
def test_a_record_cannot_say_other_things_in_another_language(source):
    assert in_language("es", restored("9 lives", {"9 lives": source})) == "9 lives"


def test_a_warning_of_an_earlier_record_is_translated_if_its_wording_stands():
    stored = "Hours.gpkg: 1,200 blocks on top of another. Their people count too."
    unrated = (
        "Not rated: environment, society. The worst category governs, so the class may be higher."
    )
    with speaking("es"):
        assert translated(recognised(stored)).startswith("Hours.gpkg: 1\xa0200 manzanas ")
        assert "medio ambiente, sociedad" in translated(recognised(unrated))
        assert translated(recognised("No release ever said this.")) == "No release ever said this."


def test_the_library_gives_plain_strings():
    with pytest.warns(geodam.GeodamWarning) as warned:
        found = geodam.consequence_class(par_total=50, lol=5)
        dams = geodam.breach(dam_height=32, volume=9.5e6)
    cells = [*found.table.to_numpy().ravel(), *dams.estimates.to_numpy().ravel()]
    assert Text not in map(
        type, [found.gistm_class, *cells, *dams.would_unlock, str(warned[0].message)]
    )


def test_a_locale_takes_the_nearest_language():
    assert list(map(language_of, ["es_MX", "ES", "es-419", "estonian", ""])) == [
        *["es"] * 3,
        "en",
        "en",
    ]


def test_a_third_language_is_one_file(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "geodam", tmp_path / "geodam", ignore=shutil.ignore_patterns("__pyc*"))
    monkeypatch.setattr(phrases, "LOCALES", locales := tmp_path / "geodam" / "locale")
    phrases.update("pt_BR", phrases.template())
    portuguese = phrases.read("pt_BR")
    portuguese["Lives lost"].string, portuguese["1,000.5"].string = "Vidas perdidas", "1.000,5"
    with (locales / "pt_BR.po").open("wb") as stream:
        pofile.write_po(stream, portuguese)
    flags = [
        "consequence-class",
        "--par-total",
        "1230",
        "--lol",
        "2.5",
        "--output",
        "o.csv",
        "--language",
        "pt_br",
    ]
    said = subprocess.check_output(
        [sys.executable, "-m", "geodam", *flags], cwd=tmp_path, text=True
    )
    assert re.search(r"Population at risk +1\.230\nVidas perdidas +2,5\n", said)


@pytest.mark.parametrize(
    ("run_in", "report_in", "title"), [("en", "es", "Gasto (m³/s)"), ("es", "en", "Flow (m³/s)")]
)
def test_a_report_draws_its_plots_in_its_own_language(cli, monkeypatch, run_in, report_in, title):
    dam = {
        "dam_height": 32,
        "water_height": 29,
        "volume": 9.5e6,
        "failure_mode": "piping",
        "samples": 0,
    }
    cli("breach-hydrograph", **dam, output="flow.csv", language=run_in)
    drawn, save = [], Figure.savefig

    def note_and_save(figure, *arguments, **options):
        drawn.extend(
            [
                [text.get_text() for text in figure.findobj(Drawn)],
                figure.axes[0].lines[0].get_ydata(),
            ]
        )
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", note_and_save)
    cli("report", results="flow.csv", output="report.html", language=report_in)
    texts, flows = drawn
    assert title in texts
    assert flows == pytest.approx(pd.read_csv("flow.csv")["flow_m3s"].to_numpy())
    (picture,) = re.findall('base64,([^"]+)', Path("report.html").read_text(encoding="utf-8"))
    assert "Description" not in Image.open(io.BytesIO(base64.b64decode(picture))).info


def test_a_record_is_english_and_its_warnings_are_reported_in_either_language(cli):
    said = {
        language: cli(
            "consequence-class", par_total=50, lol=5, output="class.csv", language=language
        )["warnings"][0]
        for language in ("en", "es")
    }
    assert json.loads(Path("class.csv.geodam.json").read_text(encoding="utf-8"))["warnings"] == [
        said["en"]
    ]
    assert said["es"].startswith("Sin calificar")
    for language, warning in said.items():
        cli("report", results="class.csv", output="report.html", language=language)
        assert warning in Path("report.html").read_text(encoding="utf-8")


def test_messages_follow_the_flag_or_the_variable(cli, monkeypatch):
    Path("p.csv").write_text("par_low,par_medium,par_high\n1,low,3\n")
    message = cli("life-loss", par="p.csv", output="o.csv", language="es", code=2)
    assert "p.csv, columna 'par_medium', fila de datos 1: 'low' no es un número." in message
    monkeypatch.setenv("GEODAM_LANGUAGE", "es_MX")
    assert cli("life-loss", par="p.csv", output="o.csv", code=2) == message
    assert "is not a number" in cli("life-loss", par="p.csv", output="o.csv", language="en", code=2)


def test_help_and_usage_errors(capsys):
    for arguments in (["--help"], []):
        with pytest.raises(SystemExit):
            main(["life-loss", "--language", "es", *arguments])
    shown, errors = capsys.readouterr()
    assert "Población en riesgo" in shown
    assert "faltan estos argumentos: --par" in errors


def test_what_scripts_read_is_the_same_in_both_languages(cli):
    flags = {"par_total": 50, "lol": 5}
    english = cli("consequence-class", **flags, output="en.csv")
    with pytest.warns(geodam.GeodamWarning):
        said = geodam.run("consequence-class", **flags, output="es.csv", language="es")
    assert said["gistm_class"] == english["gistm_class"] == "High"
    assert "Sin calificar" in said["warnings"][0]
    assert {type(said["warnings"][0]), type(said["gistm_governed_by"])} == {str}
    assert pd.read_csv("es.csv").equals(pd.read_csv("en.csv"))
