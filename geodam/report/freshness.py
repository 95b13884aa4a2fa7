"""Whether a study's results still follow from their inputs."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from geodam.errors import listed
from geodam.io.locations import Location
from geodam.io.records import checksums, layer_checksums
from geodam.report.gathering import Run
from geodam.translation import Text


def doubts(runs: list[Run]) -> list[str]:
    """A step run again upstream leaves the later results out of date."""
    said: list[str] = []
    missing = []
    of_file, of_layer = cache(checksums), cache(layer_checksums)
    for run in runs:
        changed = []
        cited = [run.record, *(view["taken_from"] for view in run.record.get("views", []))]
        files = {path: digest for part in cited for path, digest in part.get("inputs", {}).items()}
        for path, digest in files.items():
            layers = {
                k: v for part in cited for k, v in part.get("layers", {}).get(path, {}).items()
            }
            file = _where_now(Path(path), run)
            if not file.is_file():
                missing.append(file.name)
            elif layers:
                changed += [
                    file.name if name == file.stem else f"{file.name} ({name})"
                    for name, rows in layers.items()
                    if of_layer(Location(file, name)).get(name) != rows
                ]
            elif of_file(file)[str(file)] != digest:
                changed.append(file.name)
        if changed:
            said.append(
                Text(
                    "Since {main_file} was written, its input has changed: {changed}. Run its step again.",
                    main_file=run.main_file,
                    changed=listed(changed),
                )
            )
    if missing:
        names = listed(dict.fromkeys(missing))
        said.append(
            Text(
                "Some inputs were not found, and so not checked for changes: {names}.", names=names
            )
        )
    return said


def _where_now(file: Path, run: Run) -> Path:
    """A study that was moved or copied is judged by the inputs that went with it."""
    with suppress(KeyError, ValueError):  # on another drive
        beside = run.folder / os.path.relpath(file, run.record["folder"])
        if beside.is_file():
            return beside.resolve()
    return file
