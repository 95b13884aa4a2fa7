"""Find the runs that a report is about, from the records in their results."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from geodam.declaration import SUFFIXES, Step
from geodam.errors import InputError
from geodam.io.layers import NoRowsError, read_features
from geodam.io.locations import Location
from geodam.io.records import FORMAT_VERSION, Record, records_in
from geodam.io.staging import SCRATCH
from geodam.io.tables import read_table
from geodam.io.text import existing_file
from geodam.steps import STUDY_STEPS

MOST_FILES = 2000
_RESULT_SUFFIXES = {suffix for suffixes in SUFFIXES.values() for suffix in suffixes}


@dataclass
class Run:
    step: Step
    record: Record
    files: dict[str, Location] = field(default_factory=dict)
    """By the name of the step's output."""

    @property
    def summary(self) -> dict[str, Any]:
        return self.record.get("summary", {})

    @property
    def folder(self) -> Path:
        """Where the file that the record came from is now."""
        return next(iter(self.files.values())).path.parent

    @property
    def main_file(self) -> str:
        return file_name(
            next(self.files[o.name] for o in self.step.outputs if o.name in self.files)
        )


def rows_of(where: Location) -> pd.DataFrame:
    if where.suffix in (".csv", ".xlsx"):
        return read_table(where.path, keep_totals=True)
    try:
        return read_features(str(where))
    except NoRowsError:  # such as a layer of what is left unconnected
        return pd.DataFrame()


def file_name(where: Location) -> str:
    return where.path.name if where.layer == where.path.stem else Path(str(where)).name


def _identity(record: Record) -> str:
    own = ("output", "folder", "summary", "warnings", "messages", "language", "drawing")
    return json.dumps({key: value for key, value in record.items() if key not in own})


def gather(results: Sequence[str | Path]) -> tuple[list[Run], list[str]]:
    """The runs in the catalogue's order, and the files left over from runs that were replaced.

    A result brings the other files of its run that lie beside it.
    """
    runs: dict[str, Run] = {}

    def add(where: Location, record: Record) -> None:
        if record["step"] not in STUDY_STEPS or record.get("format", 0) > FORMAT_VERSION:
            raise InputError("{where} was written by a later geodam. Update this one.", where=where)
        run = runs.setdefault(_identity(record), Run(STUDY_STEPS[record["step"]], record))
        run.files[record.get("output", "output")] = where

    for given in results:
        location = Location.parse(given)
        existing_file(location.path)
        found = [pair for file in _files(location) for pair in records_in(file)]
        if not found:
            raise InputError(
                "{given} holds no result of geodam's. Save the steps' results as files, and give those.",
                given=given,
            )
        for where, record in found:
            add(where, record)
    leftovers: list[str] = []
    for key, run in list(runs.items()):
        main, replaced = run.step.outputs[0].name, False
        for output, name in run.record.get("outputs", {}).items():
            if output in run.files:
                continue
            for where, record in records_in(Location.parse(run.folder / name)):
                if _identity(record) == key:
                    add(where, record)
                elif output == main and record.get("outputs", {}).get(main) == name:
                    replaced = True
        if replaced and main not in run.files:
            leftovers += map(file_name, runs.pop(key).files.values())
    return sorted(runs.values(), key=lambda run: list(STUDY_STEPS).index(run.step.name)), leftovers


def _files(location: Location) -> Iterator[Location]:
    if not location.path.is_dir():
        yield location
        return
    inside = [*location.path.glob("*"), *location.path.glob("*/*")]
    files = sorted(
        f
        for f in inside
        if f.suffix.lower() in _RESULT_SUFFIXES and not f.parent.name.startswith(SCRATCH)
    )
    if len(files) > MOST_FILES:
        raise InputError(
            "{location} has over {most_files:,} files. Give the study's own folder.",
            location=location,
            most_files=MOST_FILES,
        )
    yield from map(Location, files)
