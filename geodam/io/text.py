"""Text as people save and type it."""

import codecs
import re
import unicodedata
from functools import lru_cache
from pathlib import Path

from geodam.errors import InputError
from geodam.io.limits import check_text_size

# UTF-32's mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_LITTLE_WORDS = re.compile(r"(?i)[ _](?:(?:de|del|la|of|the)[ _])+")
_BRACKETED = re.compile(r"([^(\[]+)[(\[](.*)[)\]]\s*")
_DOS_END_OF_FILE = "\x1a"


def existing_file(path: str | Path) -> Path:
    file = Path(path).expanduser()
    if not file.exists():
        raise InputError("{path} does not exist. Check the path.", path=path)
    return file


def read_text(path: str | Path) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Western Windows text, with any line ending."""
    check_text_size(file := existing_file(path))
    data = file.read_bytes()
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            "{path} is damaged at byte {start}. Save it again.", path=path, start=error.start
        ) from None
    text = text.rstrip("\0" + _DOS_END_OF_FILE).replace("\ufeff", "")
    if "\0" in text:
        raise InputError(
            "{path} is not a text file. Check that its extension fits its content.", path=path
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return data.decode(encoding)
    # Bytes that are not UTF-8 are Western Windows text, be they a whole file or one pasted name.
    return _UNDECODED.sub(_as_western, data.decode("utf-8", "surrogateescape"))


def _as_western(escaped: re.Match[str]) -> str:
    byte = escaped[0].encode("utf-8", "surrogateescape")
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1")


@lru_cache(maxsize=50_000, typed=True)
def fold(text: object) -> str:
    """Reduce a name to what matters in matching it: no case, accents, spaces or punctuation.

    >>> fold(" Población_Total ")
    'poblaciontotal'
    """
    return "".join(c for c in unicodedata.normalize("NFKD", str(text)).casefold() if c.isalnum())


@lru_cache(maxsize=50_000, typed=True)
def name_key(name: object) -> str:
    """`fold` for a column's name, which also drops the little words.

    >>> name_key("Modo de falla") == name_key("modo_falla")
    True
    """
    return fold(_LITTLE_WORDS.sub(" ", str(name)))


def bracketed(name: str) -> tuple[str, str]:
    """A column's name, and what it ends with in brackets.

    >>> bracketed("Gasto (m³/s)"), bracketed("Gasto")
    (('Gasto', 'm³/s'), ('Gasto', ''))
    """
    found = _BRACKETED.fullmatch(name)
    return (found[1].strip(), found[2].strip()) if found else (name, "")


def tidy(text: str) -> str:
    """Drop the padding and invisible characters that pasted text carries."""
    return unicodedata.normalize("NFC", text).replace("\u200b", "").strip()
