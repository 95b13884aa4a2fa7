"""What a step's declaration allows. The plugin loads this too, so a dialog refuses as a run would."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

from .translation import Text

Declared = Mapping[str, Any]


def problems(
    step: Declared, values: Mapping[str, Any], called: Callable[[str], str]
) -> Iterator[str]:
    """`values` are by input's name, and `called` gives what the user knows an input as."""
    inputs = {declared["name"]: declared for declared in step["inputs"]}
    for name, declared in inputs.items():
        if problem := _problem_of(declared, values.get(name), called(name)):
            yield problem

    def holds(term: str) -> bool:
        name, _, choice = term.partition("=")
        value, default = values.get(name), inputs[name]["default"]
        if choice:
            return (default if is_blank(value) else value) == choice
        return not is_blank(value) and value is not False and (default is None or value != default)

    def named(term: str) -> str:
        name, _, choice = term.partition("=")
        return f"{called(name)} {choice}".strip()

    for rule in step["rules"]:
        if not rule["when"] or any(map(holds, rule["when"])):
            given = [term for term in rule["names"] if holds(term)]
            if not rule["least"] <= len(given) <= rule["most"]:
                cause = next(filter(holds, rule["when"]), "")
                broken = _broken(rule, list(map(named, given)), cause and named(cause), named)
                yield broken + " " + Text(rule["why"]) if rule["why"] else broken


def _problem_of(declared: Declared, value: Any, name: str) -> str:
    if is_blank(value):
        return (
            Text("{name} is required. {help}", name=name, help=Text(declared["help"]))
            if declared["required"]
            else ""
        )
    if declared["loose"]:
        return ""
    if declared["choices"]:
        return not_among(value, name, declared["choices"])
    if declared["kind"] not in ("number", "integer") or isinstance(value, str):
        return ""
    if getattr(value, "size", 1) == 1 and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, (Real, Decimal)):
        problem = out_of_range(value, name, *declared["within"])
        # The label has the unit, and the help may name the cause.
        label = (Text(declared["label"]) + ": ") * (declared["label"] not in name)
        return problem and problem + " " + label + Text(declared["help"])
    if declared["or_file"] or declared["many"] or not hasattr(value, "shape"):
        return ""
    return Text("{name} takes one number.", name=name)


def not_among(value: Any, name: str, choices: Collection[str]) -> str:
    if value in choices:
        return ""
    return Text(
        "{name} is '{value}'. Choose one of: {names}.",
        name=name,
        value=value,
        names=", ".join(choices),
    )


def out_of_range(value: Any, name: str, low: float | None, high: float | None) -> str:
    if not math.isfinite(value):
        return Text("{name} is {value}. Give a finite number.", name=name, value=value)
    if (low is None or low <= value) and (high is None or value <= high):
        return ""
    if high is None:
        return Text(
            "{name} is {value:g}. It must be {low:g} or more.", name=name, value=value, low=low
        )
    return Text(
        "{name} is {value:g}. It must be from {low:g} to {high:g}.",
        name=name,
        value=value,
        low=low,
        high=high,
    )


def _broken(rule: Declared, given: list[str], cause: str, named: Callable[[str], str]) -> str:
    if len(given) > rule["most"]:
        first, second = [cause, *given][:2] if rule["most"] == 0 else given[:2]
        return Text(
            "{first} does not go with {second}. Give one or the other.", first=first, second=second
        )
    missing = [name for name in map(named, rule["names"]) if name not in given]
    if rule["least"] == len(rule["names"]):
        return Text("{cause} needs {missing}.", cause=cause, missing=", ".join(missing))
    if cause:
        return Text("{cause} needs one of: {missing}.", cause=cause, missing=", ".join(missing))
    return Text("Give one of: {missing}.", missing=", ".join(missing))


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, (str, list, tuple)) and not value)
