"""The lines of a user's input file, made fit for the toolkit. Each keeps its number."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from itertools import count

from geodam.errors import listed, warn

LONGEST_NAME_BYTES = 31
_LONGEST_COMMENT_BYTES = 255
_PROSE = ("[TITLE]", "[LABELS]", "[BACKDROP]")
_OPTIONS_THAT_NAME_FILES = ("HYDR", "MAP")
_SMOOTH = "1e-12"
_WORD = re.compile(r"[^ \t]+")
_LEADING_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def inp_word(text: str, limit_bytes: int = LONGEST_NAME_BYTES) -> str:
    """Text that EPANET reads as one word, and never as a comment or a section."""
    return _cut(re.sub(r'[\s;\x00-\x1f]+|^[\["]', "_", text), limit_bytes)


def _cut(text: str, limit_bytes: int) -> str:
    return text.encode()[:limit_bytes].decode(errors="ignore")


def _number(word: str) -> float:
    return float(word) if _LEADING_NUMBER.fullmatch(word) else math.nan


class InpLines:
    """`as_2_2` tells whether they were reworded from EPANET 2.2's dialect."""

    def __init__(self, text: str, source: str) -> None:
        self.as_2_2 = False
        self._lines = text.split("\n")
        self._added: list[str] = []
        self._numbers: dict[str, list[int]] = defaultdict(list)
        section, renamed = "", dict[str, str]()
        for number, line in enumerate(self._lines):
            start = line.lstrip(" \t")[:1]
            if start == "[":
                section = line.strip().upper().partition("]")[0] + "]"
            elif start and start != ";":
                self._numbers[section].append(number)
            if section == "[END]":
                del self._lines[number:]
                break
            if '"' in line or not line.isascii() or len(line) > _LONGEST_COMMENT_BYTES:
                self._lines[number] = _plain(line, section, renamed)
        if renamed:
            warn(
                "{source}: renamed {names}.",
                source=source,
                names=listed((f"{old} → {new}" for old, new in renamed.items())),
            )
        self.tags = [words for _, words in self.rows("[TAGS]") if len(words) > 2]
        self.title = [self._lines[n].split(";")[0].strip() for n in self._numbers["[TITLE]"]]
        self._blank("[REPORT]")
        for number, words in self.rows("[OPTIONS]"):
            if words[0].upper().startswith(_OPTIONS_THAT_NAME_FILES):
                self._lines[number] = ""

    def text(self) -> str:
        return "\n".join([*self._lines, *self._added, "[END]\n"])

    def rows(self, section: str) -> Iterator[tuple[int, list[str]]]:
        for number in self._numbers[section]:
            if words := _WORD.findall(self._lines[number].split(";")[0]):
                yield number, words

    def stated(self, section: str, *keywords: str) -> str | None:
        """The last word of the last line whose words begin with these."""
        found = [
            words[-1]
            for _, words in self.rows(section)
            if len(words) > len(keywords)
            and all(map(str.startswith, map(str.upper, words), keywords))
        ]
        return found[-1] if found else None

    def categories(self) -> dict[str, list[str]]:
        """The name of each demand of a junction. The toolkit garbles a long one."""
        found = defaultdict(list)
        for number, words in self.rows("[DEMANDS]"):
            found[words[0]].append(self._lines[number].partition(";")[2].strip())
        return found

    def then_values(self) -> list[list[str]]:
        """What each rule's THEN actions set. The toolkit drops the decimals."""
        found: list[list[str]] = []
        clause = ""
        for _, words in self.rows("[RULES]"):
            keyword = words[0].upper()
            clause = clause if keyword.startswith("AND") else keyword
            if clause.startswith("RULE"):
                found.append([])
            elif clause.startswith("THEN"):
                found[-1].append(words[-1])
        return found

    def _blank(self, section: str) -> None:
        for number in self._numbers[section]:
            self._lines[number] = ""

    def reword_from_2_2(self) -> None:
        """Say in EPANET 2.3's terms what only 2.2 accepts."""
        self.as_2_2 = True
        self._blank("[TAGS]")
        self._reword_curves()
        self._reword_pumps()
        may_be_smooth = (self.stated("[OPTIONS]", "HEADL") or "H-W").upper() != "H-W"
        for number, words in self.rows("[PIPES]"):
            kept = words[:6] if len(words) > 8 else words[:]
            if may_be_smooth and len(kept) > 5 and _number(kept[5]) == 0:
                kept[5] = _SMOOTH
            if kept != words:
                self._lines[number] = " ".join(kept)
        for number, words in self.rows("[VALVES]"):
            if len(words) > 6 and _number(words[6]) < 0:  # a negative minor loss was none
                self._lines[number] = " ".join(words[:6])
        for number, words in self.rows("[DEMANDS]"):
            if words[0].upper().startswith("MULT") and len(words) > 1 and _number(words[1]) > 0:
                self._lines[number] = ""
                later = (w for n, w in self.rows("[OPTIONS]") if n > number)
                if not any(" ".join(w).upper().startswith("DEMAND MULT") for w in later):
                    self._added += ["[OPTIONS]", f"DEMAND MULTIPLIER {words[1]}"]

    def _reword_pumps(self) -> None:
        """A pump's line could give its power, or the points of its curve, as bare numbers."""
        taken = {words[0] for _, words in self.rows("[CURVES]")}
        names = (name for n in count(1) if (name := f"pump-curve-{n}") not in taken)
        for number, words in self.rows("[PUMPS]"):
            ends, given = words[:3], words[3:]
            if not given or any(math.isnan(_number(word)) for word in given):
                for n in range(1, len(given), 2):  # a power could end in its unit
                    power = _LEADING_NUMBER.match(given[n])
                    if power and given[n - 1].upper().startswith("POWE"):
                        self._lines[number] = " ".join(
                            [*ends, *given[:n], power[0], *given[n + 1 :]]
                        )
            elif len(given) == 1:
                self._lines[number] = " ".join([*ends, "POWER", *given])
            elif len(given) == 2 or len(given) >= 5:
                name = next(names)
                heads_and_flows = given if len(given) == 2 else [given[0], "0", *given[1:5]]
                points = zip(heads_and_flows[1::2], heads_and_flows[::2], strict=True)
                self._added += ["[CURVES]", *(f"{name} {flow} {head}" for flow, head in points)]
                self._lines[number] = " ".join([*ends, "HEAD", name])

    def _reword_curves(self) -> None:
        """A curve could have a step in it, and one that moves no water could be in any order."""
        users = {"[TANKS]": 7, "[PUMPS]": 4, "[VALVES]": 5}
        used = {word for name, at in users.items() for _, w in self.rows(name) for word in w[at:]}
        last: dict[str, float] = {}
        for number, (name, *point) in self.rows("[CURVES]"):
            x, before = _number(point[0]) if point else math.nan, last.get(name, -math.inf)
            if x <= before and name not in used:
                self._lines[number], x = "", before
            elif x <= before and math.isclose(x, before, rel_tol=1e-7, abs_tol=1e-7):
                x = before + 1e-9 * max(abs(before), 1)
                self._lines[number] = " ".join([name, repr(x), *point[1:]])
            last[name] = x


def _plain(line: str, section: str, renamed: dict[str, str]) -> str:
    """Names in quotes may hold spaces, which WNTR's may not. And EPANET counts bytes, of which
    an accent that took one in the file takes two here."""

    def plain(found: re.Match[str]) -> str:
        original = found[0].strip('"') if found[0].startswith('"') else found[0]
        name = original.replace(" ", "_")
        if len(name) <= LONGEST_NAME_BYTES < len(name.encode()):
            name = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        if name != original:
            renamed[original] = name
        return name

    if section in _PROSE:
        return _cut(line, _LONGEST_COMMENT_BYTES)
    data, mark, comment = line.partition(";")
    comment = _cut(comment, _LONGEST_COMMENT_BYTES)
    return re.sub(r'"[^"]+"|\S+', plain, data) + mark + comment
