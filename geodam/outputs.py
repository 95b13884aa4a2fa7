"""Write a step's outputs with their record, whole or not at all."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from geodam.declaration import Output, Result, Step
from geodam.errors import InputError
from geodam.io.locations import Location
from geodam.io.records import FORMAT_VERSION, Record, plain, recorded
from geodam.provenance import cited
from geodam.supervisor import ask_to_release
from geodam.version import __version__

Writing = tuple[Location, Callable[[Path], object]]
"""A target, and what writes it to a scratch file."""


def record_of(
    step: Step,
    values: dict[str, Any],
    result: Result,
    targets: dict[str, Location],
    said: list[str],
) -> dict[str, Any]:
    values = values | result.found
    used = {name: value for name, value in values.items() if name not in result.overruled}
    return {
        "format": FORMAT_VERSION,
        "version": __version__,
        "step": step.name,
        "method": step.method,
        "parameters": plain({name: value for name, value in used.items() if value is not None}),
        **cited(step, values),
        "outputs": {name: str(Location(Path(t.path.name), t.layer)) for name, t in targets.items()},
        "summary": recorded(result.summary),
        "warnings": said,
    }


def writings_of(
    step: Step, result: Result, targets: dict[str, Location], record: Record
) -> Iterator[Writing]:
    for output in step.outputs:
        if (content := result.outputs.get(output.name)) is not None and output.name in targets:
            target = targets[output.name]
            yield target, partial(_write, output, content, target, record)


def _write(output: Output, content: Any, target: Location, record: Record, file: Path) -> None:
    from geodam.io import writers

    record |= {"output": output.name, "folder": str(target.path.resolve().parent)}
    if output.kind == "plot":
        writers.write_figure(content, file, record)
    elif callable(content):
        content(file, record)
    else:
        writers.write_frame(content, file, record, target.layer)


def write_whole(writings: Sequence[Writing], *, asks: bool = True) -> None:
    """If it `asks`, a supervisor closes the targets before they are replaced."""
    from pyogrio.errors import DataLayerError, DataSourceError

    from geodam.io.staging import Staging

    targets = [target for target, _ in writings]
    target = targets[0]
    try:
        with Staging(target.path for target in targets) as staging:
            for target, write in writings:
                write(staging.path_for(target.path))
            if asks:
                ask_to_release(targets)
            staging.commit()
    except (OSError, DataSourceError, DataLayerError) as error:
        reason = getattr(error, "strerror", None) or error
        named = Path(getattr(error, "filename", None) or "").name
        target = next((t for t in targets if t.path.name == named), target)
        raise InputError(
            "{target} cannot be written: {reason}. Check that the disk has room, that you may "
            "write there, and that no output is open in another program.",
            target=target,
            reason=reason,
        ) from None
