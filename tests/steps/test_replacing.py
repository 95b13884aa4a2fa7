"""Whichever move or copy fails as results go in, the folder is left as it was."""

import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path

from geodam import InputError
from geodam.io import staging

NEW = {"a.tif": ["a.tif.aux.xml"], "b.shp": ["b.dbf", "b.prj"], "c.gpkg": [], "d.gpkg": []}
OLD = ["a.tif", "a.tif.aux.xml", "a.tif.ovr", "b.shp", "b.dbf", "b.qix", "c.gpkg", "d.gpkg"]


def write(file, text):
    if file.suffix != ".gpkg":
        return file.write_text(text)
    with closing(sqlite3.connect(file)) as database:
        return database.executescript(f"DROP TABLE IF EXISTS old; CREATE TABLE {text} (n)")


def contents(folder):
    def read(file):
        if file.suffix != ".gpkg":
            return file.read_text()
        with closing(sqlite3.connect(file)) as database:
            return database.execute("SELECT name FROM sqlite_master").fetchone()[0]

    return {file.name: read(file) for file in folder.iterdir()}


def replace_all(folder, before_commit=lambda: None):
    with staging.Staging(folder / name for name in NEW) as staged:
        for name, companions in NEW.items():
            scratch = staged.path_for(folder / name)
            for one in (name, *companions):
                write(scratch.with_name(one), "new")
        before_commit()
        staged.commit()


def test_a_failure_at_any_point_changes_nothing(tmp_path, monkeypatch):
    for name in OLD:
        write(tmp_path / name, "old")
    real = {name: getattr(staging, name) for name in ("_move", "_copy_database")}

    def fail_at(nth):
        calls = count()
        for name, function in real.items():

            def failing(source, target, function=function):
                if next(calls) == nth:
                    raise InputError("locked")
                function(source, target)

            monkeypatch.setattr(staging, name, failing)

    for nth in count():
        monkeypatch.undo()
        try:
            replace_all(tmp_path, lambda nth=nth: fail_at(nth))
            break
        except InputError:
            assert contents(tmp_path) == dict.fromkeys(OLD, "old"), nth
    assert nth > len(OLD)
    assert contents(tmp_path) == dict.fromkeys(
        [*NEW, *(c for cs in NEW.values() for c in cs)], "new"
    )


def test_a_file_that_is_held_for_a_moment(tmp_path, monkeypatch):
    real, refusals = Path.replace, [PermissionError()] * 3

    def replace(file, target):
        if refusals:
            raise refusals.pop()
        return real(file, target)

    monkeypatch.setattr(Path, "replace", replace)
    replace_all(tmp_path)
    assert (refusals, set(contents(tmp_path).values())) == ([], {"new"})
