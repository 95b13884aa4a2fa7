"""Run a step from files to files: check, compute, write whole, summarise."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geodam.batches import run_batch
from geodam.catalogue import STEPS
from geodam.declaration import COLUMNS, SUFFIXES, Batch, Input, Result, Step
from geodam.errors import (
    GeodamError,
    GeodamWarning,
    InputError,
    check_choice,
    check_values,
    collected_warnings,
    flag_of,
    listed,
    warn,
)
from geodam.io.locations import Location
from geodam.io.naming import named_columns
from geodam.io.readings import collected_readings, note
from geodam.io.records import FORMAT_VERSION, plain, recorded, records_in
from geodam.io.text import bracketed
from geodam.progress import Progress, silent
from geodam.provenance import cited, input_files, question_crs
from geodam.rules import is_blank
from geodam.supervisor import ask_to_release
from geodam.threads import restoring_filters
from geodam.translation import LANGUAGES, Text, speaking, translated
from geodam.version import __version__


def run(
    step: str, *, language: str = "en", progress: Progress = silent, **flags: Any
) -> dict[str, Any]:
    """Run a step as the command line does, from files to files.

    Parameters
    ----------
    step
        Its name, such as ``"pipe-damage"``.
    language
        Such as "es", for plots, reports and the summary's warnings.
    progress
        Called with the fraction done.
    **flags
        The step's flags, with underscores for hyphens. ``output``, or ``output_dir``, is required.

    Returns
    -------
    dict
        The summary that ``--json`` prints, with ``read``, ``outputs`` and ``warnings``.
    """
    summary = run_step(step, language, progress, flags)
    return json.loads(json.dumps(summary))  # with plain strings for its Texts


def run_step(
    step: str, language: str, progress: Progress, flags: dict[str, Any], *, warns: bool = True
) -> dict[str, Any]:
    from geodam.io.staging import check_targets

    check_choice(step, STEPS, Text("The step"))
    declared = STEPS[step]
    values, targets = _values(declared, flags), _targets(declared, flags)
    called = {o.name: o.inside or flag_of(o.name) for o in declared.outputs}
    check_targets({called[name]: t for name, t in targets.items()}, input_files(declared, values))
    check_choice(language, LANGUAGES, "--language")
    with speaking(language), _collected_warnings(warns) as said, collected_readings() as readings:
        question_crs(declared, values)
        keywords = dict(values)
        with _naming_missing_solvers(declared), named_columns(keywords.pop(COLUMNS.name, None)):
            result = declared.run(keywords, progress)
        if isinstance(result, Batch):
            folder = Path(flags["output_dir"]).expanduser()
            result = result.gather(
                run_batch(_run_or_recall, declared, result, language, folder, progress)
            )
        _note_typed(declared, values)
        page = _page_in(declared, targets)
        read = plain(readings.by_file())
        unwritten = [t for name, t in targets.items() if result.outputs.get(name) is None]
        if earlier := [Path(str(t)).name for t in unwritten if records_in(t)]:
            warn(
                "Some files are left from an earlier run, and are out of date: {earlier}.",
                earlier=listed(earlier),
            )
        targets = {name: t for name, t in targets.items() if t not in unwritten}
        _write(
            declared,
            result,
            targets,
            _record(declared, values, result, targets, said) | {"read": read},
        )
        warned = [translated(text) for text in said]
    if page:
        _report_on(next(iter(targets.values())), page[1], result.title, language)
        targets |= dict([page])
    progress(1)
    files = {name: str(target) for name, target in targets.items()}
    return plain({**result.summary, "read": read, "outputs": files, "warnings": warned})


def _page_in(step: Step, targets: dict[str, Location]) -> tuple[str, Location] | None:
    """Take out of the targets a study's report, which is made from the others once they are written."""
    names = [output.name for output in step.outputs if output.kind == "page" and output.inside]
    return (names[0], targets.pop(names[0])) if names else None


def _report_on(result: Location, page: Location, title: str | None, language: str) -> None:
    run_step(
        "report",
        language,
        silent,
        {"results": str(result), "title": title, "output": str(page)},
        warns=False,
    )


def _run_or_recall(step: str, language: str, flags: dict[str, Any]) -> dict[str, Any]:
    """One of a batch, with its warnings as Texts. A folder that holds this very run is left as it is."""
    declared = STEPS[step]
    values, targets = _values(declared, flags), _targets(declared, flags)
    page, first = _page_in(declared, targets), next(iter(targets.values()))
    wanted = plain(_record(declared, values, Result({}, {}), {}, [])) | {"language": language}
    wanted = {
        key: wanted.get(key)
        for key in ("version", "parameters", "inputs", "layers", "views", "language")
    }

    def recalled() -> dict[str, Any] | None:
        for _, record in records_in(first):
            files = [
                Location.parse(first.path.parent / name).path for name in record["outputs"].values()
            ]
            is_reported = not page or (
                page[1].path.exists() and page[1].path.stat().st_mtime >= first.path.stat().st_mtime
            )
            if (
                wanted == {key: record.get(key) for key in wanted}
                and is_reported
                and all(map(Path.exists, files))
            ):
                return record["summary"] | {"warnings": record["warnings"]}
        return None

    if (summary := recalled()) is None:
        summary = run_step(step, language, silent, flags, warns=False)
    return recalled() or summary


def _note_typed(step: Step, values: dict[str, Any]) -> None:
    """A number's label ends in the unit that it is typed in."""
    for declared in step.inputs:
        unit = bracketed(declared.label)[1]
        if declared.kind == "number" and unit and values[declared.name] != declared.default:
            note("", declared.name, flag_of(declared.name), unit)


def _values(step: Step, flags: dict[str, Any]) -> dict[str, Any]:
    known = [declared.name for declared in step.inputs] + [o.name for o in step.flagged_outputs]
    if unknown := sorted(set(flags) - set(known)):
        raise InputError(
            "{step} has no {unknown}. It has: {known}.",
            step=step.name,
            unknown=listed(unknown),
            known=listed(known, 60),
        )
    flags = dict(flags)
    for declared in step.inputs:
        if declared.or_file and isinstance(given := flags.get(declared.name), str | Path):
            try:
                flags[declared.name] = float(str(given))
            except ValueError:
                flags[declared.or_file] = flags.pop(declared.name)
    values = {declared.name: _value(declared, flags.get(declared.name)) for declared in step.inputs}
    check_values(step.described(), values)
    return values


def _value(declared: Input, given: Any) -> Any:
    if is_blank(given):
        return declared.default
    return [given] if declared.many and not isinstance(given, list | tuple) else given


def _targets(step: Step, flags: dict[str, Any]) -> dict[str, Location]:
    if (first := step.outputs[0]).kind == "folder":
        if not flags.get(first.name):
            raise InputError("{flag} is required.", flag=flag_of(first.name))
        folder = Path(flags[first.name]).expanduser()
        return {o.name: Location.parse(folder / o.inside) for o in step.outputs if o.inside}
    if not flags.get("output"):
        raise InputError("--output is required. Its extension picks the format.")
    main, targets = Location.parse(flags["output"]), {}
    for output in step.outputs:
        if flags.get(output.name):
            target = Location.parse(flags[output.name])
        elif output.beside:
            target = _beside(main, output.beside)
        else:
            continue
        if target.suffix not in SUFFIXES[output.kind]:
            raise InputError(
                "{flag} is {target}, but must end in one of: {names}.",
                flag=flag_of(output.name),
                target=target.path,
                names=", ".join(SUFFIXES[output.kind]),
            )
        targets[output.name] = target
    return targets


def _beside(main: Location, ending: str) -> Location:
    """An ending with no extension takes that of the main output, or a layer in the same file."""
    if "." in ending:
        stem = f"{main.path.stem}_{main.layer}" if main.layer else main.path.stem
        return Location(main.path.with_name(stem + ending))
    if main.layer:
        return Location(main.path, main.layer + ending)
    return Location(main.path.with_stem(main.path.stem + ending))


@contextmanager
def _naming_missing_solvers(step: Step) -> Iterator[None]:
    """Some machines have no wheels of them, and every other step runs there."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("wntr", "epanet_plus", "epanet"):
            raise
        raise GeodamError(
            "{step} needs the packages wntr and epanet-plus to read or solve a network, and they "
            "are not installed. In QGIS, the log of Set up geodam says why.",
            step=step.name,
        ) from error


@contextmanager
def _collected_warnings(warns: bool) -> Iterator[list[str]]:
    """Keep geodam's warnings for the summary, and then issue them as usual."""
    said: list[str] = []
    try:
        with restoring_filters(), collected_warnings() as said:
            yield said
    finally:
        for text in said * warns:
            warnings.warn(text, GeodamWarning, stacklevel=5)


def _record(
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


def _write(
    step: Step, result: Result, targets: dict[str, Location], record: dict[str, Any]
) -> None:
    from pyogrio.errors import DataLayerError, DataSourceError

    from geodam.io import writers
    from geodam.io.staging import Staging

    target = next(iter(targets.values()))
    try:
        with Staging(target.path for target in targets.values()) as staging:
            for output in step.outputs:
                if output.name not in targets:
                    continue
                target, content = targets[output.name], result.outputs[output.name]
                file = staging.path_for(target.path)
                record |= {"output": output.name, "folder": str(target.path.resolve().parent)}
                if output.kind == "plot":
                    writers.write_figure(content, file, record)
                elif callable(content):
                    content(file, record)
                else:
                    writers.write_frame(content, file, record, target.layer)
            ask_to_release(targets.values())
            staging.commit()
    except (OSError, DataSourceError, DataLayerError) as error:
        reason = getattr(error, "strerror", None) or error
        named = Path(getattr(error, "filename", None) or "").name
        target = next((t for t in targets.values() if t.path.name == named), target)
        raise InputError(
            "{target} cannot be written: {reason}. Check that the disk has room, that you may "
            "write there, and that no output is open in another program.",
            target=target,
            reason=reason,
        ) from None
