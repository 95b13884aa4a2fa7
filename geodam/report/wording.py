"""The program's names for things, in the words of a reader who has never run it."""

import re
from pathlib import PureWindowsPath
from typing import Any

from geodam.declaration import Step
from geodam.errors import flag_of
from geodam.io.records import Record
from geodam.io.text import bracketed
from geodam.steps import LABELS
from geodam.translation import Text, translated

_CHOICES = {
    "auto": Text("chosen from the data"),
    "dps": Text("ground displacement over pipe diameter"),
    "ala-linear": Text("American Lifelines Alliance, linear"),
    "ala-power": Text("American Lifelines Alliance, power law"),
    "pineda-ordaz": Text("Pineda and Ordaz"),
    "hazus": "Hazus",
    "graham": "Graham",
    "lifesim": "LifeSim",
    "jonkman": "Jonkman",
    "aidr": "AIDR",
    "epanet": "EPANET",
    "wntr": "WNTR",
    "froehlich-2008": "Froehlich 2008",
    "froehlich-2016": "Froehlich 2016",
    "mudflow-depth": Text("mud flow, by depth"),
    "mudflow-dv": Text("mud flow, by depth × velocity"),
    "not-rated": Text("not rated"),
    "very-high": Text("very high"),
}
# These are about the files, and leave every figure as it is.
_HOUSEKEEPING = (
    "{source} has columns named like results. They are kept: {changes}.",
    "{file} cannot hold some column names. It has {changes}.",
    "{source}: repaired {polygons} (feature {names}).",
    "{path}: rows of totals are left out, so as not to count twice: {names}.",
)
_SETTLED = (
    "The dam's class does not change, because another category decides it.",
    "Other categories settle the class.",  # as stored results have it
)


def in_words(choice: Any) -> Any:
    """Of a value that geodam chose from its own list, never the user's text."""
    if not isinstance(choice, str):
        return choice
    if found := re.fullmatch(r"eq-(\d+)", choice):
        return Text("equation {number}", number=found[1])
    return _CHOICES.get(choice, choice)


def with_labels(message: str, step: Step) -> str:
    """Translated, with each flag, and any input that it begins with, by its label in the dialog."""
    labels = {flag_of(one.name): one.label for one in step.inputs}

    def label(found: re.Match[str]) -> str:
        known = labels.get(found[0]) or labels.get(flag_of(found[0]))
        return f"“{translated(known)}”" if known else found[0]

    said = re.sub(r"\beq-\d+\b", lambda found: translated(in_words(found[0])), translated(message))
    # A result's column, unless it is in quotes or part of a file's name.
    said = re.sub(
        r"`(\w+)`|(?<![\w'/\\.-])([a-z]+(?:_[a-z0-9]+)+)(?![\w'/\\-]|\.\w)",
        lambda found: (
            f"“{translated(LABELS[name])}”"
            if (name := found[1] or found[2]) in LABELS
            else found[0]
        ),
        said,
    )
    return re.sub(r"--[a-z][a-z0-9-]*|^[a-z]+(_[a-z]+)*(?=:| \()", label, said)


def with_bare_names(message: str, record: Record) -> str:
    """The page is handed on, so it names none of its author's folders."""
    given = [
        one for v in record["parameters"].values() for one in (v if isinstance(v, list) else [v])
    ]
    paths = [
        PureWindowsPath(str(one).partition("|")[0]) for one in (*given, *record.get("inputs", {}))
    ]
    folders = {str(path.parent) for path in paths if path.root and path.parent.name}
    for folder in sorted(folders, key=len, reverse=True):
        pattern = re.escape(folder + "\\").replace(r"\\", r"[\\/]")
        message = re.sub(pattern, "", message)
    return message


def quantity_in(step: Step, name: str) -> str:
    """What a column or flag was read as."""
    labels = LABELS | {one.name: one.label for one in step.inputs}
    if "_" in name and name in labels:
        return bracketed(translated(labels[name]))[0]
    return translated(name).replace("_", " ")


def may_change_the_result(warning: str) -> bool:
    """Any that is not known to be harmless may."""
    if getattr(warning, "values", {}).get("effect") in _SETTLED:
        return False
    return getattr(warning, "template", "") not in _HOUSEKEEPING
