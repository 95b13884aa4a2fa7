"""Numbers written as text, with either decimal mark."""

import math
import re
from collections.abc import Iterable

# Census offices suppress small counts with the first two.
_UNKNOWN = {"*", "n/d", "", "nd", "n.d.", "s/d", "n/a", "#n/a", "#n/d", "na", "nan", "null", "none"}
_GROUPED_BY_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), re.escape(_OTHER_MARK[decimal])
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER_MARK}


def is_unknown(text: str) -> bool:
    return text.strip().casefold() in _UNKNOWN


def parse(text: str, decimal: str) -> float | None:
    """The number, NaN if it is marked unknown, or None if it is no number with this mark.

    >>> parse("1.234,5", ","), parse("1,5", "."), parse("12%", ".")
    (1234.5, None, 0.12)
    """
    if is_unknown(text):
        return math.nan
    bare = _GROUPED_BY_SPACE.sub("", text.strip()).replace("−", "-")
    percent = bare.endswith("%")
    bare = bare.removesuffix("%").rstrip()
    if not _PATTERNS[decimal].fullmatch(bare):
        return None
    value = float(bare.replace(_OTHER_MARK[decimal], "").replace(decimal, "."))
    return value / 100 if percent else value


def proven_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way.

    >>> proven_marks(["1,234", "7"]), proven_marks(["1,234", "0,5"])
    (set(), {','})
    """
    marks = set()
    for text in texts:
        if "." in text or "," in text:
            readable = [mark for mark in _PATTERNS if parse(text, mark) is not None]
            if len(readable) == 1:
                marks.add(readable[0])
    return marks


def is_ambiguous(text: str) -> bool:
    """Whether the text is one number with a decimal point and another with a decimal comma."""
    if "." not in text and "," not in text:
        return False
    with_point, with_comma = parse(text, "."), parse(text, ",")
    return with_point is not None and with_comma is not None and not is_unknown(text)
