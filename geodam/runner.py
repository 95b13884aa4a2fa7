"""Run a step from files to files: check, compute, write whole, summarise."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from geodam.arguments import targets_of, values_of
from geodam.batches import Summary, run_batch
from geodam.catalogue import STEPS
from geodam.declaration import COLUMNS, Batch, Result, Step
from geodam.errors import (
    GeodamError,
    GeodamWarning,
    check_choice,
    collected_warnings,
    flag_of,
    listed,
    warn,
)
from geodam.io.locations import Location
from geodam.io.naming import named_columns
from geodam.io.readings import Readings, collected_readings, note
from geodam.io.records import plain, records_in
from geodam.io.text import bracketed
from geodam.outputs import Writing, record_of, write_whole, writings_of
from geodam.progress import Progress, silent
from geodam.provenance import input_files, question_crs
from geodam.repeating import reuse
from geodam.repeating.last_run import LastRun
from geodam.repeating.reading import Saved, is_study_file, read_study
from geodam.repeating.settings import is_study
from geodam.repeating.study_file import StudyFile
from geodam.stages import keeping_stages
from geodam.supervisor import ask_to_release
from geodam.threads import restoring_filters
from geodam.translation import LANGUAGES, Text, speaking, translated
from geodam.version import __version__


@dataclass(frozen=True)
class _Setting:
    """What a study is told beyond its flags."""

    force: bool = False
    earlier: Path | None = None
    """Another folder whose stages it may take."""
    batch: Path | None = None
    """The folder of the batch that it is one of."""
    notices: tuple[str, ...] = ()


def run(
    step: str | Path,
    *,
    language: str | None = None,
    progress: Progress = silent,
    force: bool = False,
    **flags: Any,
) -> dict[str, Any]:
    """Run a step as the command line does, from files to files, or repeat a study.

    Parameters
    ----------
    step
        Its name, such as ``"pipe-damage"``; or the path of a ``study.toml``, or of its folder.
    language
        Such as "es", for plots, reports and the summary's warnings. By default the study file's,
        or else English.
    progress
        Called with the fraction done.
    force
        Whether a study computes again what has not changed.
    **flags
        The step's flags, with underscores for hyphens. ``output``, or ``output_dir``, is required.
        With a study file none is, and they take the place of the file's own.

    Returns
    -------
    dict
        The summary that ``--json`` prints, with ``read``, ``outputs`` and ``warnings``.
    """
    flags["force"] = force
    if is_study_file(step):
        saved = read_study(step)
        summary = run_saved(saved, language or saved.language or "en", progress, flags)
    else:
        summary = run_step(str(step), language or "en", progress, flags)
    return json.loads(json.dumps(summary))  # with plain strings for its Texts


def run_step(step: str, language: str, progress: Progress, flags: dict[str, Any]) -> Summary:
    """`flags` may have `force`."""
    return _told(step, language, progress, flags, _Setting())


def run_saved(saved: Saved, language: str, progress: Progress, flags: dict[str, Any]) -> Summary:
    notice = Text(
        "{file} is from geodam {theirs}, and this is {ours}, whose results may differ.",
        file=saved.file,
        theirs=saved.version,
        ours=__version__,
    )
    notices = (notice,) if saved.version not in (None, __version__) else ()
    setting = _Setting(earlier=saved.file.parent.absolute(), notices=notices)
    return _told(saved.step.name, language, progress, saved.with_flags(flags), setting)


def _told(
    step: str, language: str, progress: Progress, flags: dict[str, Any], setting: _Setting
) -> Summary:
    """With its warnings issued, and in the language."""
    flags = dict(flags)
    setting = replace(setting, force=bool(flags.pop("force", False)))
    summary = _run(step, language, progress, flags, setting, warns=True)
    with speaking(language):
        return summary | {"warnings": [translated(text) for text in summary["warnings"]]}


def _run(
    name: str,
    language: str,
    progress: Progress,
    flags: dict[str, Any],
    setting: _Setting,
    *,
    warns: bool = False,
) -> Summary:
    from geodam.io.staging import check_targets

    check_choice(name, STEPS, Text("The step"))
    step = STEPS[name]
    values, targets = values_of(step, flags), targets_of(step, flags)
    called = {o.name: o.inside or flag_of(o.name) for o in step.outputs}
    named, inputs = {called[name]: t for name, t in targets.items()}, input_files(step, values)
    # A study's many files have fixed names, so they need no checking against each other.
    for some in [dict([pair]) for pair in named.items()] if is_study(step) else [named]:
        check_targets(some, inputs)
    check_choice(language, LANGUAGES, "--language")
    with speaking(language), _collected_warnings(warns) as said, collected_readings() as readings:
        job = _Job(step, values, targets, language, progress, said, readings)
        if is_study(step):
            summary, written = _study(job, flags, setting)
        else:
            result = job.computed()
            assert isinstance(result, Result)
            summary, written = job.write(result)
    progress(1)
    files = {name: str(target) for name, target in targets.items() if name in written}
    return plain({**summary, "outputs": files, "warnings": said})


@dataclass(frozen=True)
class _Job:
    step: Step
    values: dict[str, Any]
    targets: dict[str, Location]
    language: str
    progress: Progress
    said: list[str]
    readings: Readings

    def computed(self) -> Result | Batch:
        question_crs(self.step, self.values)
        keywords = dict(self.values)
        with _naming_missing_solvers(self.step), named_columns(keywords.pop(COLUMNS.name, None)):
            return self.step.run(keywords, self.progress)

    def write(self, result: Result, more: Sequence[Writing] = ()) -> tuple[Summary, list[str]]:
        """Gives the summary, and the names of the outputs that there were."""
        _note_typed(self.step, self.values)
        read = plain(self.readings.by_file())
        targets = {n: t for n, t in self.targets.items() if result.outputs.get(n) is not None}
        unwritten = [t for name, t in self.targets.items() if name not in targets]
        if earlier := [Path(str(t)).name for t in unwritten if records_in(t)]:
            warn(
                "Some files are left from an earlier run, and are out of date: {earlier}.",
                earlier=listed(earlier),
            )
        record = record_of(self.step, self.values, result, targets, self.said) | {"read": read}
        write_whole([*writings_of(self.step, result, targets, record), *more])
        return {**result.summary, "read": read}, list(targets)


def _study(job: _Job, flags: dict[str, Any], setting: _Setting) -> tuple[Summary, list[str]]:
    """It writes its inputs and its report too, and computes only what has changed."""
    step, folder = job.step, Path(flags["output_dir"]).expanduser()
    named = {output.kind: output.name for output in step.outputs}
    page, settings = named["page"], named["settings"]
    file = StudyFile(step, job.values, flags, job.language, job.targets[settings], setting.batch)
    results = {name: target for name, target in job.targets.items() if name != settings}
    last = LastRun(step, job.values, job.language, folder, results.values(), force=setting.force)
    earlier = [] if setting.force else [folder, *filter(None, [setting.earlier])]
    studies: dict[str, Summary | str] | None = None
    with keeping_stages(folder, earlier) as shelf:
        if (found := last.recalled()) is None and isinstance(result := job.computed(), Batch):
            if copies := file.copies():  # once, for all of the batch
                write_whole(copies, asks=False)
            each = partial(_one_of_batch, setting.force, setting.earlier)
            studies = run_batch(each, step, result, job.language, folder, job.progress)
            last = last.of_batch(studies)
            found, result = last.recalled(), result.gather(studies)
        with last.held():
            if found is None:
                assert isinstance(result, Result)
                summary, written = job.write(result, file.writings())
                first = job.targets[written[0]]
                findings = _report_on(first, job.targets[page], result.title, job.language)
                summary, written = summary | {"findings": findings}, [*written, page]
                last.save(summary, written, job.said, result.found)
                shelf.tidy()
            else:
                summary, written, said = found
                for text in said:
                    warn(text)
                if changed := file.writings():
                    write_whole(changed, asks=False)
                ask_to_release(job.targets[name] for name in written)  # which then reloads them
    # These are of this run, not of its results, so no record has them.
    for text in (*setting.notices, *file.notices):
        warn(text)
    reused = reuse.told(shelf, studies, is_recalled=found is not None)
    return summary | {"reused": reused}, [*written, settings]


def _report_on(result: Location, page: Location, title: str | None, language: str) -> list[str]:
    """It is made from the others once they are written. Gives its findings."""
    flags = {"results": str(result), "title": title, "output": str(page)}
    return _run("report", language, silent, flags, _Setting()).get("findings") or []


def _one_of_batch(
    force: bool, earlier: Path | None, step: str, language: str, flags: dict[str, Any]
) -> Summary:
    """With its warnings as Texts."""
    folder = flags["output_dir"]
    setting = _Setting(force, earlier and earlier / folder.name, folder.parent)
    return _run(step, language, silent, flags, setting)


def _note_typed(step: Step, values: dict[str, Any]) -> None:
    """A number's label ends in the unit that it is typed in."""
    for declared in step.inputs:
        unit = bracketed(declared.label)[1]
        if declared.kind == "number" and unit and values[declared.name] != declared.default:
            note("", declared.name, flag_of(declared.name), unit)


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
            warnings.warn(text, GeodamWarning, stacklevel=6)
