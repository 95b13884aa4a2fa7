"""A step's function as the library offers it: checked and described by the step's declaration."""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any, get_args

from geodam.catalogue import STEPS
from geodam.declaration import Input, Step
from geodam.errors import check_values
from geodam.rules import is_blank
from geodam.translation import Text

_WITH_INPUTS_OF = {"damaged_network": "supply-deficit"}


def offered(thing: Any) -> Any:
    step = STEPS.get(_WITH_INPUTS_OF.get(thing.__name__, thing.__name__.replace("_", "-")))
    return _declared(thing, step) if step else thing


def _declared(function: Callable[..., Any], step: Step) -> Callable[..., Any]:
    signature = _spelled_out(inspect.signature(function), step)
    inputs = [one for one in step.inputs if one.name in signature.parameters]
    described = step.described(only=signature.parameters)

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        try:
            given = signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        given.apply_defaults()
        for one in inputs:  # the rules pass a blank, which must then not pass for another choice
            if one.choices and is_blank(given.arguments[one.name]):
                given.arguments[one.name] = signature.parameters[one.name].default
        check_values(described, given.arguments)
        return _with_plain_strings(function(*given.args, **given.kwargs))

    checked.__signature__ = signature  # type: ignore[attr-defined]
    checked.__module__ = "geodam"  # where pickle finds it
    checked.__doc__ = _with_keywords(inspect.getdoc(function) or "", inputs)
    return checked


def _with_plain_strings(result: Any) -> Any:
    """For Texts, which YAML and the like refuse."""
    if isinstance(result, Text):
        return result[:]
    if type(result) in (list, tuple):
        return type(result)(map(_with_plain_strings, result))
    if is_dataclass(result):
        for name, value in vars(result).items():
            object.__setattr__(result, name, _with_plain_strings(value))
    elif hasattr(result, "columns") and result.columns.is_unique:
        for name, cells in result.items():
            if cells.dtype.kind == "O" and Text in map(
                type, getattr(cells.dtype, "categories", cells)
            ):
                result[name] = cells.map(_with_plain_strings)
    return result


def _spelled_out(signature: inspect.Signature, step: Step) -> inspect.Signature:
    """`**shared: Unpack[…]` as the keywords that it stands for."""
    *own, last = signature.parameters.values()
    if last.kind is not last.VAR_KEYWORD or not get_args(last.annotation):
        return signature
    defaults = {one.name: one.default for one in step.inputs}
    shared = [
        inspect.Parameter(name, last.KEYWORD_ONLY, default=defaults[name], annotation=annotation)
        for name, annotation in get_args(last.annotation)[0].__annotations__.items()
    ]
    return signature.replace(parameters=[*own, *shared])


def _with_keywords(docstring: str, inputs: list[Input]) -> str:
    lines = ["Other Parameters", "----------------"]
    for one in inputs:
        choices = f" : {{{', '.join(map(repr, one.choices))}}}" if one.choices else ""
        said = textwrap.fill(f"{one.label}. {one.help}", 84)
        lines += [one.name + choices, textwrap.indent(said, "    ")]
    return "\n".join([docstring, "", *lines])
