"""The public surface as plain data. Run on a release, it prints what later ones must keep."""

import contextlib
import dataclasses
import inspect
import io
import json
import shlex
import sys
import typing
from pathlib import Path

import geodam
from geodam.catalogue import STEPS
from geodam.cli import main
from geodam.io.layers import NoRowsError


def _members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted({name for name in (*fields, *dir(kind)) if not name.startswith("_")})


def library():
    """By name: its positional arguments in order, its keywords, and what its result holds."""
    found = {}
    for name in geodam.__all__:
        thing = getattr(geodam, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            found[name] = {"bases": [base.__name__ for base in thing.__mro__[1:]]}
            continue
        arguments = inspect.signature(thing).parameters.values()
        named = [a for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
        result = thing if inspect.isclass(thing) else typing.get_type_hints(thing)["return"]
        found[name] = {
            "in_order": [a.name for a in named if a.kind == a.POSITIONAL_OR_KEYWORD],
            "keywords": [a.name for a in named],
            "optional": [a.name for a in named if a.default is not a.empty],
            "result": _members(result) if dataclasses.is_dataclass(result) else [],
        }
    return found


def steps():
    return {
        step.name: {
            "flags": [one.name for one in (*step.inputs, *step.flagged_outputs)],
            "optional": [one.name for one in step.inputs if not one.required],
            "choices": {i.name: {"in_order": list(i.choices)} for i in step.inputs if i.choices},
        }
        for step in STEPS.values()
    }


def results(summaries):
    """The summary's keys and each table's columns, from the summaries of runs by step."""
    found = {}
    for step, summary in summaries.items():
        found[step] = {"summary": list(summary), "outputs": list(summary["outputs"]), "columns": {}}
        for output, file in summary["outputs"].items():
            if Path(file).suffix in (".csv", ".gpkg"):
                with contextlib.suppress(NoRowsError):
                    found[step]["columns"][output] = list(geodam.read_layer(file).columns)
    return found


if __name__ == "__main__":  # it reads one command of each step
    summaries = {}
    for command in map(shlex.split, sys.stdin):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            main([*command, "--json"])
        summaries[command[0]] = json.loads(printed.getvalue())
    print(json.dumps({"library": library(), "steps": steps(), "results": results(summaries)}))
