"""An EPANET 2.3 project, opened from text, with the toolkit's traps fenced off."""

import itertools
import locale
import os
import re
import tempfile
import threading
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import epanet
from epanet_plus import EpanetConstants as EN

from geodam.epanet.inp_lines import LONGEST_NAME_BYTES
from geodam.errors import GeodamError, InputError
from geodam.translation import Text, joined

__all__ = ["EN", "Project"]

_FIRST_ERROR_CODE = 100  # those below are warnings
_KW_PER_HP = 0.7457
_LONGEST_LINE_BYTES = 1022
_ERRORS_SHOWN = 5
_ERROR = re.compile(r"\s*(?:Input )?Error (\d+): (.*)")
_PATTERNS_OR_CURVES = re.compile(r"(?ims)^[ \t]*\[(?:PATT|CURV).*?(?=^[ \t]*\[|\Z)")
_OPENING = threading.Lock()  # EPANET's parser keeps its place in a global


class Project:
    """The toolkit's functions as methods, without their EN_ prefix. Errors are raised.

    `users_text` is the user's file, if `text` follows it line for line. Only then do errors
    cite lines.
    """

    def __init__(self, text: str, source: str, *, users_text: str | None = None) -> None:
        self._handle: Any = None
        self._aliases = _aliases(text)
        text = _renamed(text, self._aliases)
        if not self._open_from_memory(text):
            self._open_from_file(text, source, users_text)
        self.setreport("STATUS NO")
        self.setreport("MESSAGES NO")
        self._correct_pump_power()

    def _open_from_memory(self, text: str) -> bool:
        """This reader overruns its buffer on a long line, and refuses a model with no junction."""
        fits = max(map(len, text.encode().split(b"\n"))) <= _LONGEST_LINE_BYTES
        return fits and not self._open(epanet.EN_openfrombuffer, text, "", os.devnull)

    def _open_from_file(self, text: str, source: str, users_text: str | None) -> None:
        with tempfile.TemporaryDirectory(dir=_plain_folder(), ignore_cleanup_errors=True) as folder:
            file, report = Path(folder, "in.inp"), Path(folder, "report.txt")
            file.write_text(text, encoding="utf-8")
            if code := self._open(epanet.EN_open, str(file), os.devnull):
                report.touch()
                self._open(epanet.EN_open, str(file), str(report))
                said = report.read_text(encoding="utf-8", errors="replace")
                faults = _faults(self._named(said), code, self._named(text), users_text)
                raise InputError(
                    "EPANET cannot open {source}. {faults}", source=source, faults=faults
                )

    def _open(self, reader: Any, *arguments: str) -> int:
        """Gives EPANET's error code, or 0."""
        with _OPENING:
            numeric = locale.setlocale(locale.LC_NUMERIC)
            _, self._handle = epanet.EN_createproject()  # switches to the user's decimal mark
            if locale.setlocale(locale.LC_NUMERIC) != numeric:
                locale.setlocale(locale.LC_NUMERIC, numeric)
            (code,) = reader(self._handle, *arguments, "")
            if code < _FIRST_ERROR_CODE:  # curves, tank levels and loose nodes are checked only now
                (code,) = epanet.EN_openH(self._handle)
                epanet.EN_closeH(self._handle)
        if code < _FIRST_ERROR_CODE:
            return 0
        self.close()
        return int(code)

    def _correct_pump_power(self) -> None:
        """This build turns kW into hp both on reading and on solving: 34% too much power."""
        if self.getflowunits() >= EN.EN_LPS:
            for link, power in enumerate(self.getlinkvalues(EN.EN_PUMP_POWER), 1):
                if power > 0:
                    self.setlinkvalue(link, EN.EN_PUMP_POWER, power * _KW_PER_HP)

    def __getattr__(self, name: str) -> Any:
        function = partial(getattr(epanet, f"EN_{name}"), self._handle)

        def call(*arguments: Any) -> Any:
            code, *results = function(*arguments)
            if code >= _FIRST_ERROR_CODE:
                raise GeodamError(
                    "EPANET's {name}{arguments} failed with error {code}.",
                    name=name,
                    arguments=arguments,
                    code=code,
                )
            return results[0] if len(results) == 1 else results

        def call_by_alias(*arguments: Any) -> Any:
            found = call(*(self._aliases.get(a, a) if isinstance(a, str) else a for a in arguments))
            return self._named(found) if isinstance(found, str) else found

        setattr(self, name, chosen := call_by_alias if self._aliases else call)
        return chosen

    def _named(self, text: str) -> str:
        return _renamed(text, {alias: name for name, alias in self._aliases.items()})

    def set_each(self, name: str, *columns: Iterable[Any]) -> None:
        """Call one of the toolkit's setters for each row of some columns, with little overhead."""
        results = map(getattr(epanet, f"EN_{name}"), itertools.repeat(self._handle), *columns)
        if (code := max(results, default=(0,))[0]) >= _FIRST_ERROR_CODE:
            raise GeodamError("EPANET's {name} failed with error {code}.", name=name, code=code)

    def close(self) -> None:
        if self._handle is not None:
            epanet.EN_closeH(self._handle)
            epanet.EN_close(self._handle)  # deleting alone leaves a failed open's report unwritten
            epanet.EN_deleteproject(self._handle)
            self._handle = None


def _aliases(text: str) -> dict[str, str]:
    """EPANET leaves a pattern's or curve's name of the greatest length unterminated, and may lose it."""
    sections = "\n".join(_PATTERNS_OR_CURVES.findall(text))
    names = dict.fromkeys(re.findall(r"(?m)^[ \t]*([^\s;]+)", sections))
    longest = [name for name in names if len(name.encode()) == LONGEST_NAME_BYTES]
    return {name: f"geodam-alias-{number}" for number, name in enumerate(longest)}


def _renamed(text: str, names: dict[str, str]) -> str:
    return re.sub(r"[^\s;]+", lambda word: names.get(word[0], word[0]), text) if names else text


def _plain_folder() -> str:
    """A folder for scratch files. On Windows, EPANET cannot open a path with accents."""
    usual = tempfile.gettempdir()
    folders = (usual, os.environ.get("PROGRAMDATA", ""), os.environ.get("PUBLIC", ""))
    return next((name for name in folders if name.isascii() and os.access(name, os.W_OK)), usual)


def _faults(report: str, code: int, text: str, users_text: str | None) -> str:
    """EPANET's complaints, each with the user's line or else the element that it is about."""
    said = report.splitlines()
    own = "\n".join(text.split("\n")[: (users_text or "").count("\n") + 1])
    faults: list[str] = []
    for number, line in enumerate(said):
        error = _ERROR.match(line)
        if error and (error[1] not in ("200", "110", "233") or not faults):
            complaint = " ".join(error[2].split())
            quoted = said[number + 1] if complaint.endswith((":", "ignored.")) else ""
            if users_text is None:
                faults.append(_about_element(complaint, quoted))
            elif place := _find(own, quoted, complaint):
                section, row = place
                words = users_text.split("\n")[row - 1].split() if quoted else []
                faults.append(
                    Text("Section {section}, line {row}", section=section, row=row)
                    + " ".join([":", complaint, *words])
                )
            else:
                faults.append(complaint.rstrip(":"))
    faults = list(dict.fromkeys(faults)) or [Text("It gave error {code}.", code=code)]
    more = (
        Text("\n  and {count} more", count=len(faults) - _ERRORS_SHOWN)
        if len(faults) > _ERRORS_SHOWN
        else ""
    )
    return Text("Correct the following:\n  ") + joined("\n  ", faults[:_ERRORS_SHOWN]) + more


def _about_element(complaint: str, quoted: str) -> str:
    """A complaint about text that the user never saw, with the name that leads its line."""
    found = re.fullmatch(r"(.*) in \[(\w+)\] section:", complaint)
    if found is None or not quoted.split():
        return complaint.rstrip(":")
    name = quoted.split()[found[2] == "CONTROLS"]
    return f"{found[1]} ({found[2].lower()}: {name})"


def _find(text: str, quoted: str, complaint: str) -> tuple[str, int] | None:
    """The line that EPANET quoted, or else the one that defines the object that it named."""
    named_section = re.search(r"in \[(\w{4})", complaint)
    sections = _sections_for(complaint) if named_section is None else (named_section[1].upper(),)
    words, name = quoted.split(";")[0].split(), complaint.split()[-1]
    section, matches = "", []
    for number, line in enumerate(text.split("\n"), 1):
        tokens = line.split(";")[0].split()
        if tokens and tokens[0].startswith("["):
            section = tokens[0].upper()
        if (
            tokens
            and (tokens == words if words else tokens[0] == name)
            and (not sections or section[1:5] in sections)
        ):
            matches.append((section, number))
    if not matches:
        return None
    return matches[-1] if "duplicate" in complaint.lower() else matches[0]


def _sections_for(complaint: str) -> tuple[str, ...]:
    by_word = {
        "rule": ("RULE",),
        "tank": ("TANK",),
        "pump": ("PUMP",),
        "curve": ("CURV",),
        "node": ("JUNC", "RESE", "TANK"),
    }
    return next((names for word, names in by_word.items() if word in complaint.lower()), ())
