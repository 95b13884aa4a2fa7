"""The command line, built from the catalogue."""

import argparse
import json
import os
import re
import signal
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from difflib import get_close_matches
from functools import cache
from itertools import groupby
from typing import Any

from geodam import supervisor
from geodam.catalogue import STEPS
from geodam.declaration import FILE_INPUTS, SUFFIXES, Input, Step
from geodam.errors import ConvergenceError, GeodamError, GeodamWarning, flag_of
from geodam.io.readings import in_brief
from geodam.printing import in_full, in_short
from geodam.progress import Progress, silent
from geodam.repeating.reading import read_study
from geodam.repeating.settings import is_study
from geodam.rules import problems
from geodam.runner import run_saved, run_step
from geodam.translation import (
    LANGUAGES,
    Text,
    language,
    language_of,
    sources_in,
    speaking,
    text_of,
    translated,
)
from geodam.version import __version__
from geodam.views import as_user_knows
from geodam.workers import WORKERS

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130
LANGUAGE_VARIABLE = "GEODAM_LANGUAGE"
_WIDTH = 78
_RUN = "run"
_OF_STUDIES = {
    "--force": Text("Compute everything again, even what has not changed."),
    "--verbose": Text("Print every figure, and how each input was read."),
}

# argparse asks gettext for these.
_ARGPARSE_MESSAGES = (
    Text("usage: "),
    Text("options"),
    Text("show this help message and exit"),
    Text("show program's version number and exit"),
    Text("the following arguments are required: %s"),
    Text("unrecognized arguments: %s"),
    Text("argument %(argument_name)s: %(message)s"),
    Text("expected one argument"),
    Text("invalid choice: %(value)r (choose from %(choices)s)"),
    Text("invalid %(type)s value: %(value)r"),
)


def main(arguments: Sequence[str] | None = None) -> int:
    vars(argparse)["_"] = lambda message: message and translated(message)
    early = argparse.ArgumentParser(prog="geodam", add_help=False, allow_abbrev=False)
    usual = language_of(os.environ.get(LANGUAGE_VARIABLE, ""))
    early.add_argument("--language", choices=LANGUAGES, type=_as_listed)
    chosen, rest = early.parse_known_args(arguments)
    with ExitStack() as languages:
        languages.enter_context(speaking(chosen.language or usual))
        return _main(rest, None if chosen.language else languages)


def _as_listed(typed: str) -> str:
    return {one.lower(): one for one in LANGUAGES}.get(typed.lower(), typed)


def _main(arguments: Sequence[str], languages: ExitStack | None) -> int:
    """With `languages`, none was asked for, and a study file's own may be taken up."""
    parser = build_parser(arguments)
    if complaint := _mistyped(arguments):
        parser.error(translated(complaint))
    flags = vars(parser.parse_args(_with_points_attached(arguments)))
    name, as_json = flags.pop("step"), flags.pop("json", False)
    is_verbose = flags.pop("verbose", False)
    if name is None:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        if name == _RUN:
            saved = read_study(flags.pop("study"))
            if saved.language and languages is not None:
                languages.enter_context(speaking(saved.language))
            with _terminal(name := saved.step.name) as progress:
                summary = run_saved(saved, language(), progress, flags)
        else:
            with _terminal(name) as progress:
                summary = run_step(name, language(), progress, flags)
    except (GeodamError, OSError) as error:
        print(f"error: {translated(as_user_knows(text_of(error)))}", file=sys.stderr)
        return NOT_CONVERGED if isinstance(error, ConvergenceError) else BAD_INPUT
    except MemoryError:
        said = Text(
            "There is not enough memory. Clip the inputs to the study area, or close other programs."
        )
        print("error:", translated(said), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("error:", translated("Stopped before the end."), file=sys.stderr)
        return INTERRUPTED
    if supervisor.is_supervised():
        for file in summary["read"]:
            print("read:", in_brief(file), file=sys.stderr)
        summary["messages"] = sources_in(summary)
    is_short = is_study(STEPS[name]) and not is_verbose
    lines = in_short(summary) if is_short else in_full(STEPS[name], summary)
    text = json.dumps(summary, allow_nan=False) if as_json else "\n".join(lines)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
    return 0


def _with_points_attached(arguments: Sequence[str]) -> list[str]:
    """argparse would take a point to the west, such as -99.2,19.4, for a flag."""
    found: list[str] = []
    for argument in arguments:
        if found and found[-1].startswith("--") and re.fullmatch(r"-[\d.]+ ?, ?-?[\d.]+", argument):
            found[-1] += f"={argument}"
        else:
            found.append(argument)
    return found


def build_parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="geodam",
        usage="geodam STEP [options]",
        description=translated(
            "Risk of water infrastructure. 'geodam STEP --help' describes a step."
        ),
        epilog="\n".join(_steps_by_group()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"geodam {__version__}")
    commands = parser.add_subparsers(dest="step", prog="geodam", help=argparse.SUPPRESS)
    for step in (step for name, step in STEPS.items() if name in arguments):
        # No abbreviations: a flag added later would break the scripts that relied on one.
        command = commands.add_parser(
            step.name,
            description=_description(step),
            usage=_usage(step),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        _add_flags(command, step)
    if _RUN in arguments:
        _add_run(commands)
    return parser


def _add_run(commands: Any) -> None:
    about = Text(
        "Repeat a study from the study.toml that it wrote, on another machine or after an edit. "
        "What has not changed is not computed again."
    )
    command = commands.add_parser(
        _RUN, usage="geodam run FILE [options]", description=translated(about), allow_abbrev=False
    )
    inputs = command.add_argument_group(translated("Inputs"))
    inputs.add_argument("study", metavar="FILE", help=translated("A study.toml, or its folder."))
    computing = command.add_argument_group(translated("Computing"))
    for declared in WORKERS:
        computing.add_argument(flag_of(declared.name), **_argument(declared))
    outputs = command.add_argument_group(translated("Outputs"))
    where = Text(
        "By default the folder of study.toml. A file of another name gets a folder of that name."
    )
    outputs.add_argument("--output-dir", metavar="FOLDER", help=translated(where))
    _add_switches(outputs, of_study=True)


def _steps_by_group() -> Iterator[str]:
    width = max(map(len, STEPS))
    for group, steps in groupby(STEPS.values(), lambda step: step.group):
        yield f"{translated(group)}:"
        yield from (f"  {step.name:<{width}}  {translated(step.title)}" for step in steps)
        yield ""
    yield translated("'geodam run study.toml' repeats a study.")


def _description(step: Step) -> str:
    # The usage line has what is required. These are the rules that it alone would break.
    least = {one.name: "given" if one.required else one.default for one in step.inputs}
    needs = problems(step.described(), least, flag_of)
    paragraphs = [textwrap.fill(translated(text), _WIDTH) for text in (step.help, *needs)]
    # A line of the example breaks before a flag, so that it can be pasted whole.
    example = " \\\n    ".join(re.split(r" (?=--)", f"  geodam {step.name} {step.example}"))
    return "\n\n".join([*paragraphs, f"{translated('Example')}:\n{example}"])


def _add_flags(command: argparse.ArgumentParser, step: Step) -> None:
    section = cache(command.add_argument_group)
    for declared in sorted(step.inputs, key=lambda declared: declared.advanced):
        heading = translated(declared.group or "Inputs")
        if declared.advanced:
            heading = f"{heading} ({translated('advanced')})"
        section(heading).add_argument(flag_of(declared.name), **_argument(declared))
    outputs = section(translated("Outputs"))
    for output in step.flagged_outputs:
        beside = Text("By default beside the output, as *{ending}.", ending=output.beside)
        formats = "" if output.kind == "folder" else f"({' '.join(SUFFIXES[output.kind])})"
        outputs.add_argument(
            flag_of(output.name),
            metavar="FILE" if formats else "FOLDER",
            required=output == step.outputs[0],
            help=_help(output.help, formats, beside * bool(output.beside)),
        )
    _add_switches(outputs, of_study=is_study(step))


def _add_switches(outputs: Any, *, of_study: bool) -> None:
    for flag, help in _OF_STUDIES.items() if of_study else ():
        outputs.add_argument(
            flag, action="store_true", default=argparse.SUPPRESS, help=translated(help)
        )
    outputs.add_argument(
        "--json", action="store_true", help=translated("Print the summary as JSON.")
    )
    outputs.add_argument(
        "--language",
        choices=LANGUAGES,
        default=argparse.SUPPRESS,
        help=translated("Of messages, plots and reports."),
    )


def _mistyped(arguments: Sequence[str]) -> str:
    """The complaint about a step that does not exist, or a flag that nearly does."""
    name = next(iter(arguments), "-")
    if name.startswith("-") or name == _RUN:
        return ""
    if name not in STEPS:
        near = [step for step in STEPS if name.lower() in step] or get_close_matches(
            name.lower(), STEPS, 1
        )
        if near:
            return Text(
                "There is no step '{name}'. The nearest in name: {near}.",
                name=name,
                near=", ".join(near),
            )
        return Text("There is no step '{name}'. 'geodam --help' lists them.", name=name)
    known = [flag_of(one.name) for one in STEPS[name].inputs]
    known += [flag_of(one.name) for one in STEPS[name].flagged_outputs] + ["--json", "--help"]
    known += [*_OF_STUDIES] * is_study(STEPS[name])
    for flag in (argument.partition("=")[0] for argument in arguments):
        is_unknown = re.fullmatch(r"--[\w-]+", flag) and flag not in known
        if is_unknown and (near := get_close_matches(flag.lower(), known, 1, cutoff=0.75)):
            return Text(
                "There is no flag {flag}. The nearest in name: {near}.", flag=flag, near=near[0]
            )
    return ""


def _usage(step: Step) -> str:
    required = [f"{flag_of(i.name)} {_placeholder(i)}" for i in step.inputs if i.required]
    main = "--output-dir FOLDER" if step.outputs[0].kind == "folder" else "--output FILE"
    return f"geodam {' '.join([step.name, *required])} [options] {main}"


def _placeholder(declared: Input) -> str:
    if declared.choices:
        return "|".join(declared.choices)
    if declared.kind == "point":
        return "LON,LAT"
    return "FILE" if declared.kind in FILE_INPUTS else declared.kind.upper()


def _help(*parts: str) -> str:
    return " ".join(map(translated, filter(None, parts))).replace("%", "%%")


def _argument(declared: Input) -> dict[str, Any]:
    default = Text("Default: {default}.", default=declared.default)
    said = _help(declared.help, default * (declared.default not in (None, "")))
    options: dict[str, Any] = {"help": f"{_help(declared.label)}. {said}"}
    if declared.kind == "flag":
        return options | {"action": "store_true"}
    options |= {"required": declared.required, "metavar": _placeholder(declared)}
    if declared.choices:
        options |= {"choices": declared.choices, "type": str.lower}
    if declared.kind in ("number", "integer") and not declared.or_file:
        options["type"] = float if declared.kind == "number" else int
    if declared.many:
        options |= {"nargs": "+", "action": "extend"}
    return options


@contextmanager
def _terminal(name: str) -> Iterator[Progress]:
    """Plain warnings, progress, and a request to stop that leaves no scratch files behind."""

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        prefix = "warning" if supervisor.is_supervised() else translated("warning")
        print(f"{prefix}: {translated(text_of(message))}", file=sys.stderr)

    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings(), _progress(name) as progress:
            warnings.simplefilter("always", GeodamWarning)
            warnings.showwarning = show
            yield progress
    finally:
        signal.signal(signal.SIGTERM, on_terminate)


@contextmanager
def _progress(name: str) -> Iterator[Progress]:
    if supervisor.is_supervised():
        yield supervisor.listen()
    elif sys.stderr.isatty():
        from tqdm import tqdm

        layout = "{desc} {percentage:3.0f}% {bar} {remaining}"
        with tqdm(total=1, desc=name, bar_format=layout, leave=False, delay=0.5) as bar:

            def advance(fraction: float) -> None:
                bar.update(fraction - bar.n)
                if fraction == 1:
                    bar.clear()

            yield advance
    else:
        yield silent
