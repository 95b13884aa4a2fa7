"""Units of money as people write them: "thousand USD", "miles de pesos", "MUSD", "US$ × 10³"."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import groupby

_DOLLARS = ("usd", "cad", "aud", "nzd")
_PESOS = ("mxn", "clp", "cop", "ars", "uyu", "dop", "php")
_CODES = (
    *_DOLLARS, *_PESOS, "eur", "gbp", "brl", "pen", "bob", "pyg", "gtq", "hnl", "crc", "ves", "chf",
    "cny", "inr", "jpy", "zar",
)  # fmt: skip
# The currencies that each word may mean.
_CURRENCIES = {code: frozenset([code]) for code in _CODES} | {
    word: frozenset(codes)
    for codes, words in (
        (_DOLLARS, ("dollar", "dollars", "dolar", "dolares", "dls", "dlls")),
        (_PESOS, ("peso", "pesos", "mdp")),
        ((*_DOLLARS, *_PESOS, "brl"), ("$",)),
        (["usd"], ("us$", "u$s", "us", "mdd", "estadounidenses")),
        (["mxn"], ("mx$", "mxp", "mexicanos")),
        (["clp"], ("chilenos",)),
        (["cop"], ("colombianos",)),
        (["eur"], ("€", "euro", "euros")),
        (["gbp"], ("£",)),
        (["brl"], ("r$", "reais", "reales")),
        (["pen"], ("s/", "soles")),
    )
    for word in words
}
_POWERS = {
    word: power
    for power, words in (
        (3, ("thousand", "thousands", "miles", "mil", "k", "000", "000s")),
        (6, ("million", "millions", "millon", "millones", "milhoes", "mill", "mio", "mm", "m")),
        (6, ("mdp", "mdd")),
        (9, ("billion", "billions", "bn")),
        (12, ("billon", "billones")),
    )
    for word in words
}
# In Chile M$ is a thousand pesos, and in English a mil is a million dollars.
TWO_SCALES = {"m": "clp", "mil": "usd"}
_FILLERS = ("de", "of", "in", "en", "em", "x", "a", "at", "prices", "precios")
_WORD = re.compile(r"10\^\d+|1e\d+|1(?:[,. ]?000)+|\d+|u\$s|(?:us|mx|r)\$|s/|[^\W\d_]+|[$€£¥%/]")
_POWER_OF_TEN = re.compile(r"(?:10\^|1e)(\d\d?)|1(?:[,. ]?000)+|10([369])")
_YEAR = re.compile(r"(19|20)\d\d")


@dataclass(frozen=True)
class Money:
    text: str
    power: int = 0
    """Of ten: 3 for thousands."""
    currencies: frozenset[str] = frozenset(_CODES)
    """All those that it may be."""
    year: str = ""
    unknown: tuple[str, ...] = ()
    """Words that are not understood, and so may hide a scale or a currency."""

    @property
    def names_currency(self) -> bool:
        return len(self.currencies) < len(_CODES)


def money(text: str) -> Money:
    """
    >>> money("miles de millones de pesos").power, sorted(money("kUSD").currencies)
    (9, ['usd'])
    """
    words = [word for word in _words(text) if word not in _FILLERS]
    currencies = frozenset(_CODES).intersection(*(_CURRENCIES.get(w, _CODES) for w in words))
    powers = {word: power for word in words if (power := _power(word))}
    year = next(filter(_YEAR.fullmatch, words), "")
    unknown = [w for w in words if w not in powers and w not in _CURRENCIES and w != year]
    for word, where in TWO_SCALES.items():
        if list(powers) == [word] and where in currencies:
            unknown += powers
            powers = {}
    return Money(text, sum(powers.values()), currencies, year, tuple(unknown))


def named_in(title: str) -> list[Money]:
    """The units of money in a sentence. Each has a currency, and a scale or an "in"."""
    runs = groupby(_words(title), lambda w: w in _CURRENCIES or w in _FILLERS or bool(_power(w)))
    found = []
    for words in (list(run) for is_money, run in runs if is_money):
        introduced = words[0] in ("in", "en", "em") or any(map(_power, words))
        if introduced and any(word in _CURRENCIES and word != "us" for word in words):
            telling = [n for n, word in enumerate(words) if word not in _FILLERS]
            shown = [w.upper() if w in _CODES else w for w in words[telling[0] : telling[-1] + 1]]
            found.append(money(" ".join(shown)))
    return list(dict.fromkeys(found))


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", text).casefold()
    words: list[str] = []
    for word in _WORD.findall("".join(c for c in plain if not unicodedata.combining(c))):
        joined = re.fullmatch(r"(k|mm|m|x)(.+)", word)
        if joined and word not in _CURRENCIES and joined[2] in (*_CODES, "us"):
            words += joined.groups()
        else:
            words.append(word)
    return words


def _power(word: str) -> int:
    if written := _POWER_OF_TEN.fullmatch(word):
        return int(written[1] or written[2] or word.count("0"))
    return _POWERS.get(word, 0)
