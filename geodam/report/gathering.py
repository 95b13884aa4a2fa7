"""Find the runs that a report is about, from the records in their results."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from geodam.errors import InputError, listed
from geodam.io.locations import Location
from geodam.io.records import Record, checksums, records_in
from geodam.io.staging import SCRATCH
from geodam.io.text import existing_file
from geodam.steps import STEPS
from geodam.steps.declaration import SUFFIXES, Step
from geodam.steps.runner import FORMAT_VERSION

MOST_FILES = 2000
_RESULT_SUFFIXES = {suffix for suffixes in SUFFIXES.values() for suffix in suffixes}


@dataclass
class Run:
    step: Step
    record: Record
    files: dict[str, Location] = field(default_factory=dict)
    """By the name of the step's output."""


def gather(results: Sequence[str | Path]) -> list[Run]:
    """In the catalogue's order. A result brings the other files of its run that lie beside it."""
    runs: dict[str, Run] = {}

    def identity(record: Record) -> str:
        return json.dumps(
            {
                key: value
                for key, value in record.items()
                if key not in ("output", "summary", "warnings")
            }
        )

    def add(where: Location, record: Record) -> None:
        if record["step"] not in STEPS or record.get("format", 0) > FORMAT_VERSION:
            raise InputError(f"{where} was written by a later geodam. Update this one.")
        run = runs.setdefault(identity(record), Run(STEPS[record["step"]], record))
        run.files[record.get("output", "output")] = where

    for given in results:
        location = Location.parse(given)
        existing_file(location.path)
        found = [pair for file in _files(location) for pair in records_in(file)]
        if not found:
            raise InputError(
                f"{given} holds no result of geodam's. Save the steps' results as files, and give "
                "those."
            )
        for where, record in found:
            add(where, record)
    for key, run in list(runs.items()):
        folder = next(iter(run.files.values())).path.parent
        for name in run.record.get("outputs", {}).values():
            for where, record in records_in(Location.parse(folder / name)):
                if identity(record) == key:
                    add(where, record)
    return sorted(runs.values(), key=lambda run: list(STEPS).index(run.step.name))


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
        raise InputError(f"{location} has over {MOST_FILES:,} files. Give the study's own folder.")
    yield from map(Location, files)


def changed_inputs(runs: list[Run]) -> list[str]:
    """A step run again upstream leaves the later results out of date."""
    said = []
    now: dict[str, str | None] = {}
    for run in runs:
        then = run.record.get("inputs", {})
        # Adding a layer changes a GeoPackage without changing the layer that was read.
        shared = {str(where.path.resolve()) for where in run.files.values() if where.layer}
        for file in then.keys() - now.keys():
            now[file] = checksums(Path(file)).get(file) if Path(file).is_absolute() else None
        if changed := [
            Path(f).name for f in then if now[f] not in (None, then[f]) and f not in shared
        ]:
            said.append(
                f"Since {run.step.name} ran, its input has changed: {listed(changed)}. Run it "
                "again."
            )
    return said
