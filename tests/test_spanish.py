import json
import re
import runpy
from pathlib import Path

import pandas as pd
import pytest

import geodam
from builders import ROOT
from geodam.cli import main
from geodam.translation import GAP, PHRASE_BOOK, spanish

BOOK = json.loads(PHRASE_BOOK.read_text(encoding="utf-8"))
TOOL = runpy.run_path(str(ROOT / "tools" / "phrases.py"))


def test_every_phrase_has_its_spanish():
    assert TOOL["untranslated"]() == [], "Run make phrases, and fill in the empty entries"


def test_a_new_message_would_be_found():
    source = TOOL["ast"].parse('warn(f"{file} has {count} odd rows. Check them.")')
    assert list(TOOL["_in_source"](source)) == ["{0} has {1} odd rows.", "Check them."]


def test_translations_keep_the_gaps_and_the_flags():
    flag = re.compile(r"--[a-z][a-z0-9-]*")
    for english, said in BOOK.items():
        assert sorted(GAP.findall(english)) == sorted(GAP.findall(said)), english
        assert set(flag.findall(english)) == set(flag.findall(said)), english


@pytest.mark.parametrize(
    ("english", "said"),
    [
        ("Population at risk", "Población en riesgo"),
        ("--manning is 30.", "--manning es 30."),
        ("--unit is 'it is high'.", "--unit es 'it is high'."),
        ("Wrote C:/the dam is high/a b.csv", "Se escribió C:/the dam is high/a b.csv"),
        ("population at risk, loss of life", "población en riesgo, pérdida de vidas"),
    ],
)
def test_the_users_own_text_is_left_alone(english, said):
    assert spanish(english) == said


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
    assert pd.read_csv("es.csv").equals(pd.read_csv("en.csv"))
