"""The command line, built from the catalogue."""

import argparse
import json
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NoReturn

from geodam import supervisor
from geodam.catalogue import STEPS
from geodam.declaration import FILE_INPUTS, SUFFIXES, Input, Step
from geodam.errors import ConvergenceError, GeodamError, GeodamWarning, flag_of
from geodam.io.readings import in_brief
from geodam.progress import Progress, silent
from geodam.runner import run
from geodam.steps import WORDED
from geodam.translation import LANGUAGES, Text, language, speaking, translated
from geodam.version import __version__
from geodam.views import as_user_knows

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130
LANGUAGE_VARIABLE = "GEODAM_LANGUAGE"


class _Parser(argparse.ArgumentParser):
    # argparse's own messages, listed so that the phrase book keeps them.
    _PHRASES = (
        Text("the following arguments are required: {0}"),
        Text("unrecognized arguments: {0}"),
        Text("argument {0}: expected one argument"),
        Text("argument {0}: invalid choice: {1} (choose from {2})"),
        Text("argument {0}: invalid {1} value: {2}"),
    )

    def error(self, message: str) -> NoReturn:
        super().error(translated(message))


def main(arguments: Sequence[str] | None = None) -> int:
    early = argparse.ArgumentParser(prog="geodam", add_help=False, allow_abbrev=False)
    usual = "es" if os.environ.get(LANGUAGE_VARIABLE, "").lower().startswith("es") else "en"
    early.add_argument("--language", choices=LANGUAGES, default=usual, type=str.lower)
    chosen, rest = early.parse_known_args(arguments)
    with speaking(chosen.language):
        return _main(rest)


def _main(arguments: Sequence[str]) -> int:
    parser = build_parser()
    flags = vars(parser.parse_args(arguments))
    name, as_json = flags.pop("step"), flags.pop("json", False)
    if name is None:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        with _terminal(name) as progress:
            summary = run(name, language=language(), progress=progress, **flags)
    except (GeodamError, OSError) as error:
        print(f"error: {translated(as_user_knows(str(error)))}", file=sys.stderr)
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
    text = json.dumps(summary, allow_nan=False) if as_json else _readable(STEPS[name], summary)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
    return 0


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="geodam",
        description=translated(
            "Risk of water infrastructure. 'geodam STEP --help' describes a step."
        ),
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"geodam {__version__}")
    commands = parser.add_subparsers(dest="step", metavar="STEP")
    for step in STEPS.values():
        # No abbreviations: a flag added later would break the scripts that relied on one.
        command = commands.add_parser(
            step.name,
            help=f"{translated(step.group)}: {translated(step.title)}",
            description=translated(step.help),
            usage=_usage(step),
            allow_abbrev=False,
        )
        inputs, outputs, advanced = map(
            command.add_argument_group,
            (translated("inputs"), translated("outputs"), translated("advanced")),
        )
        for declared in step.inputs:
            group = advanced if declared.advanced else inputs
            group.add_argument(flag_of(declared.name), **_argument(declared))
        for output in step.flagged_outputs:
            beside = (
                Text(" By default beside the output, as *{beside}.", beside=output.beside)
                if output.beside
                else ""
            )
            formats = "" if output.kind == "folder" else f" ({' '.join(SUFFIXES[output.kind])})"
            outputs.add_argument(
                flag_of(output.name),
                metavar="FILE" if formats else "FOLDER",
                required=output == step.outputs[0],
                help=f"{translated(output.help)}{formats}{translated(beside)}".replace("%", "%%"),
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
    return parser


def _usage(step: Step) -> str:
    required = [f"{flag_of(i.name)} {_placeholder(i)}" for i in step.inputs if i.required]
    main = "--output-dir FOLDER" if step.outputs[0].kind == "folder" else "--output FILE"
    return f"geodam {' '.join([step.name, *required])} [options] {main}"


def _placeholder(declared: Input) -> str:
    if declared.choices:
        return "|".join(declared.choices)
    return "FILE" if declared.kind in FILE_INPUTS else declared.kind.upper()


def _argument(declared: Input) -> dict[str, Any]:
    default = (
        ""
        if declared.default in (None, "")
        else Text(" Default: {default}.", default=declared.default)
    )
    options: dict[str, Any] = {
        "help": f"{translated(declared.label)}. {translated(declared.help + default)}".replace(
            "%", "%%"
        )
    }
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
        print(f"{prefix}: {translated(str(message))}", file=sys.stderr)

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


def _readable(step: Step, summary: dict[str, Any]) -> str:
    figures = [
        replace(f, label=translated(f.label))
        for f in step.figures
        if summary.get(f.name) not in (None, [])
    ]
    width = max(len(figure.label) for figure in figures)
    lines = []
    for figure in figures:
        value = summary[figure.name]
        if figure.kind != "list":
            shown = f"{round(100 * value, 4):.3g}%" if figure.kind == "fraction" else _number(value)
            shown = translated(shown) if figure.kind == "text" else shown
            lines.append(f"{figure.label:<{width}}  {shown}")
        elif isinstance(value[0], dict):
            lines += [f"{figure.label}:", *_table(value)]
        elif not figure.long and isinstance(value[0], str):
            lines += [f"{figure.label}:", *(f"  {translated(note)}" for note in value)]
        elif not figure.long:
            lines.append(f"{figure.label:<{width}}  {', '.join(map(_number, value))}")
    lines += [translated("Read:")] * bool(summary["read"])
    lines += [f"  {in_brief(file)}" for file in summary["read"]]
    return "\n".join(
        [*lines, *(translated("Wrote {file}", file=file) for file in summary["outputs"].values())]
    )


def _number(value: Any) -> str:
    if isinstance(value, bool):
        return translated("yes") if value else translated("no")
    if isinstance(value, float):
        return translated("{value:,.1f}", value=value) if abs(value) >= 100 else f"{value:.3g}"
    if isinstance(value, int):
        return translated("{value:,}", value=value)
    return "-" if value is None else str(value)


def _table(records: list[dict[str, Any]], most_rows: int = 25) -> list[str]:
    rows = [list(records[0])] + [
        [translated(_number(v)) if column in WORDED else _number(v) for column, v in row.items()]
        for row in records[:most_rows]
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.rjust, row, widths)) for row in rows]
    return lines + [translated("  and {count} more", count=len(records) - most_rows)] * (
        len(records) > most_rows
    )
