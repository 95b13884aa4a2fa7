"""What a step read, as its record cites it."""

from collections.abc import Iterable, Iterator
from numbers import Real
from pathlib import Path
from typing import Any

from geodam.declaration import FILE_INPUTS, Step
from geodam.errors import InputError, flag_of, warn
from geodam.io.locations import Location
from geodam.io.records import checksums, layer_checksums
from geodam.views import View, view_of


def _paths(step: Step, values: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for declared in step.inputs:
        given = values[declared.name]
        if declared.kind in FILE_INPUTS and given is not None:
            for path in given if declared.many else [given]:
                if declared.kind == "raster" and declared.geometry and isinstance(path, Real):
                    continue
                if not isinstance(path, str | Path):
                    raise InputError(
                        "{flag} takes the path of a file here.", flag=flag_of(declared.name)
                    )
                yield declared.name, str(path)


def _saved(path: str) -> list[Location]:
    view = view_of(path) or View(path)
    others = [other["source"] for other in view.draws_on]
    return list(map(Location.parse, [view.source] * view.is_file + others))


def input_files(step: Step, values: dict[str, Any]) -> list[Location]:
    return [file for _, path in _paths(step, values) for file in _saved(path)]


def question_crs(step: Step, values: dict[str, Any]) -> None:
    """A project keeps the CRS that a file had when it was added, whatever it has since."""
    for _, path in _paths(step, values):
        if (view := view_of(path)) and view.crs_saved:
            from pyproj import CRS

            from geodam.io.crs import same_crs

            saved, shown = CRS(view.crs_saved), CRS(view.crs)
            if not same_crs(saved, shown):
                warn(
                    "{source} says it is in {saved}; it is taken as {shown}, as its layer in QGIS is set.",
                    source=view.source,
                    saved=saved.name,
                    shown=shown.name,
                )


def cited(step: Step, values: dict[str, Any]) -> dict[str, Any]:
    """A file stands under `inputs` only if it was read as it is saved."""
    as_saved, views = [], []
    for name, path in _paths(step, values):
        if (view := view_of(path)) is None or not view.changes:
            as_saved += _saved(path)
            continue
        views.append(
            {
                "input": name,
                "source": view.source,
                "changes": view.changes,
                "features": view.features,
                "features_saved": view.features_saved,
                "sha256": _of_stand_in(path, view),
                "taken_from": _checksums(_saved(path)),
            }
        )
    return _checksums(as_saved) | ({"views": views} if views else {})


def _of_stand_in(path: str, view: View) -> str | None:
    if view.dataset:
        return None
    return next(iter((layer_checksums(Location(Path(path))) or checksums(Path(path))).values()))


def _checksums(sources: Iterable[Location]) -> dict[str, Any]:
    files, layers = set(), dict[str, dict[str, str]]()
    for source in sources:
        files.add(file := source.path.resolve())
        if found := layer_checksums(source):
            layers.setdefault(str(file), {}).update(found)
    inputs = {path: digest for file in sorted(files) for path, digest in checksums(file).items()}
    return {"inputs": inputs, "layers": layers}
