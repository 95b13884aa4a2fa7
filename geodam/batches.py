"""A step run once for each row of a list, each in a folder of its own, on any workers."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geodam.declaration import FILE_INPUTS, Batch, Step
from geodam.errors import GeodamError, InputError
from geodam.io.locations import Location
from geodam.progress import Progress
from geodam.translation import Text
from geodam.version import __version__
from geodam.views import as_user_knows, view_of
from geodam.workers import check_version, spread

Summary = dict[str, Any]
RunOne = Callable[[str, str, dict[str, Any]], Summary]
"""It takes the step's name, the language and the flags."""


@dataclass(frozen=True)
class _Job:
    run: RunOne
    step: str
    language: str
    folder: Path
    version: str = __version__


def run_batch(
    run: RunOne, step: Step, batch: Batch, language: str, folder: Path, progress: Progress
) -> dict[str, Summary | str]:
    """By folder, the summary, or what went wrong."""
    (folder := folder.resolve()).mkdir(parents=True, exist_ok=True)
    where, found = batch.where, dict[str, Summary | str]()
    parts = [
        (name, _with_whole_paths(step, flags, bool(where["scheduler"])))
        for name, flags in batch.flags.items()
    ]
    with closing(
        spread(_run_part, _Job(run, step.name, language, folder), iter(parts), len(parts), where)
    ) as results:
        for name, result in zip(batch.flags, results, strict=True):
            found[name] = result
            progress(0.99 * len(found) / len(parts))
    return found


def _with_whole_paths(step: Step, flags: dict[str, Any], on_cluster: bool) -> dict[str, Any]:
    """A worker has a working folder of its own. Defaults are left out, as its study file leaves them."""

    def whole(path: str | Path) -> str:
        if view := view_of(path):
            if on_cluster and (view.changes or not view.is_file):
                raise InputError(
                    "{source} is not read as it is saved, so a cluster cannot have it. Save it to a file.",
                    source=view.source,
                )
            return view.source if on_cluster else str(path)
        location = Location.parse(path)
        return str(Location(location.path.resolve(), location.layer))

    files = [
        one for one in step.inputs if one.kind in FILE_INPUTS and flags.get(one.name) is not None
    ]
    given = {
        one.name: flags.get(one.name) for one in step.inputs if flags.get(one.name) != one.default
    }
    return given | {
        one.name: list(map(whole, flags[one.name])) if one.many else whole(flags[one.name])
        for one in files
    }


def _run_part(job: _Job, name: str, flags: dict[str, Any]) -> Summary | str:
    check_version(job.version)
    if not job.folder.is_dir():
        raise InputError(
            "A worker cannot see {folder}. All must share the inputs and that folder, by the same paths.",
            folder=job.folder,
        )
    try:
        return job.run(job.step, job.language, flags | {"output_dir": job.folder / name})
    except GeodamError as error:
        return as_user_knows(error.text)
    except Exception as error:  # whatever it is, the rest go on
        return Text("It stopped with {error}", error=repr(error))
