"""A user's formula, parsed as arithmetic. Nothing in it is ever executed."""

import ast
import functools
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from geodam.errors import InputError, listed, warn
from geodam.translation import Text

MOST_CHARACTERS, DEEPEST = 5_000, 200
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_OF_ONE = {
    "sqrt": np.sqrt, "exp": np.exp, "ln": np.log, "log": np.log, "log10": np.log10,
    "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan,
}  # fmt: skip
_OF_SEVERAL = {"min": np.minimum, "max": np.maximum}
_CONSTANTS = {"pi": np.pi}
_SIGNS = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "²": "**2", "³": "**3"})
_TOKEN = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|([^\W\d]\w*)|([-+*/(),])|\S")
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_RANGE = re.compile(rf"{_NUMBER}(?:<=?|≤)\s*(\w+)\s*(?:<=?|≤){_NUMBER}")
_HOW = Text(
    "Use numbers with a decimal point, the variables' names, + - * / ^, brackets, and "
    "{names}. Write every multiplication as *.",
    names=", ".join([*_OF_ONE, *_OF_SEVERAL]),
)

Values = Mapping[str, np.ndarray]
Term = Callable[[Values], Any]


class Formula:
    """Call it with arrays by name. `used` holds the names that it reads.

    It may end with the ranges in which it holds, as in "; 6 <= b <= 8".

    >>> Formula("2 * b^2 - max(Q, 1)", ["Q", "b"])({"Q": np.array([3.0]), "b": np.array([2.0])})
    array([5.])
    """

    def __init__(self, text: str, names: Collection[str]) -> None:
        if len(text) > MOST_CHARACTERS:
            raise InputError(
                "--level-formula has over {most_characters:,} characters.",
                most_characters=MOST_CHARACTERS,
            )
        self.used: set[str] = set()
        self._names = names
        self._words: list[str] = []
        self._ranges: dict[str, tuple[float, float]] = {}
        while (end := text.rpartition(";"))[1] and (limits := _RANGE.fullmatch(end[2])):
            text = end[0]
            self._ranges[self._name(limits[2])] = float(limits[1]), float(limits[3])
        tokens = _TOKEN.finditer(text.strip().removeprefix("=").translate(_SIGNS))
        source = " ".join(self._as_python(token) for token in tokens).replace("* *", "**")
        try:
            tree = ast.parse(source, mode="eval")
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError("--level-formula is not well formed. {how}", how=_HOW) from None
        self._term = self._built(tree.body, 0)

    def __call__(self, values: Values) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(self._term(values))

    def outside(self, point: Mapping[str, float]) -> list[str]:
        """The values that are beyond its ranges, each with its range."""
        return [
            f"{name} = {point[name]:.5g} ({low:g} – {high:g})"
            for name, (low, high) in sorted(self._ranges.items())
            if name in point and not low <= point[name] <= high
        ]

    def _as_python(self, token: re.Match[str]) -> str:
        """Words become placeholders, so that a variable may be called `lambda`."""
        number, word, sign = token.groups()
        if word:
            self._words.append(word)
            return f"w{len(self._words) - 1}"
        if not number and not sign:
            raise InputError(
                "--level-formula has '{token}', which is not arithmetic. {how}",
                token=token[0],
                how=_HOW,
            )
        return sign or repr(min(float(number), 1e308))

    def _built(self, node: ast.expr, depth: int) -> Term:
        if depth > DEEPEST:
            raise InputError(
                "--level-formula has over {deepest} operations in a row or in depth.",
                deepest=DEEPEST,
            )
        match node:
            case ast.Constant(value=float(value)):
                return lambda _: np.float64(value)
            case ast.Name(id=placeholder):
                return self._variable(self._words[int(placeholder[1:])])
            case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
                function, operands = _OPERATORS[type(operator)], [node.left, node.right]
            case ast.UnaryOp(op=operator) if type(operator) in _OPERATORS:
                function, operands = _OPERATORS[type(operator)], [node.operand]
            case ast.Call(func=ast.Name(id=placeholder), keywords=[]):
                function = _function(self._words[int(placeholder[1:])], len(node.args))
                operands = node.args
            case _:
                raise InputError("--level-formula is not plain arithmetic. {how}", how=_HOW)
        terms = [self._built(operand, depth + 1) for operand in operands]
        return lambda values: function(*[term(values) for term in terms])

    def _variable(self, word: str) -> Term:
        if word in _CONSTANTS and word not in self._names and len(self._alike(word)) != 1:
            return lambda _: _CONSTANTS[word]
        self.used.add(name := self._name(word))
        return lambda values: values[name]

    def _alike(self, word: str) -> list[str]:
        return [name for name in self._names if name.casefold() == word.casefold()]

    def _name(self, word: str) -> str:
        if word not in self._names and len(self._alike(word)) != 1:
            raise InputError(
                "--level-formula has '{word}', which is none of the variables: {names}. Add it to "
                "--variables, or correct it.",
                word=word,
                names=listed(self._names, 20),
            )
        return word if word in self._names else self._alike(word)[0]


def _function(word: str, arguments: int) -> Any:
    name = word.lower()
    if name == "log":
        warn(
            "log in --level-formula is taken as the natural logarithm. Write ln or log10 to be "
            "sure."
        )
    if name in _OF_ONE and arguments == 1:
        return _OF_ONE[name]
    if name in _OF_SEVERAL and arguments > 1:
        return lambda *values: functools.reduce(_OF_SEVERAL[name], values)
    raise InputError(
        "--level-formula has no function '{word}' of {arguments} values. {how}",
        word=word,
        arguments=arguments,
        how=_HOW,
    )
