"""An EPANET 2.3 project, opened from text, with the toolkit's traps fenced off."""

import locale
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import epanet
import numpy as np
from epanet_plus import EpanetConstants as EN

from geodam.errors import GeodamError, InputError

__all__ = ["EN", "Project"]

_FIRST_ERROR_CODE = 100  # those below are warnings
_PUMP_AND_VALVE_WARNINGS = (4, 5)
_KW_PER_HP = 0.7457
_ERRORS_SHOWN = 5
_ERROR = re.compile(r"\s*(?:Input )?Error (\d+): (.*)")
_PROCESS_STATE = threading.Lock()


@contextmanager
def _scratch_folder() -> Iterator[None]:
    """Work in an empty folder, reading numbers with a decimal point.

    EPANET makes files in the working folder, cannot open a Windows path with accents, and
    switches the whole process to the user's decimal mark.
    """
    with _PROCESS_STATE, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder, numeric = Path.cwd(), locale.setlocale(locale.LC_NUMERIC)
        os.chdir(scratch)
        try:
            yield
        finally:
            os.chdir(folder)
            locale.setlocale(locale.LC_NUMERIC, numeric)


class Project:
    """The toolkit's functions as methods, without their EN_ prefix. Errors are raised."""

    def __init__(self, text: str, source: str) -> None:
        with _scratch_folder():
            Path("in.inp").write_text(text, encoding="utf-8")
            self._handle, code = _open(os.devnull)
            if code >= _FIRST_ERROR_CODE:
                self.close()
                self._handle, code = _open("report.txt")
                self.close()
                report = Path("report.txt").read_text(encoding="utf-8", errors="replace")
                raise InputError(f"EPANET cannot open {source}. {_faults(report, text, code)}")
        self.setreport("STATUS NO")
        self.setreport("MESSAGES NO")
        self._correct_pump_power()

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
                raise GeodamError(f"EPANET's {name}{arguments} failed with error {code}.")
            return results[0] if len(results) == 1 else results

        setattr(self, name, call)
        return call

    # The binding's NumPy getters never free their arrays, so the list ones are used.
    def node_values(self, what: int) -> np.ndarray:
        return np.array(self.getnodevalues(what), dtype=float)

    def link_values(self, what: int) -> np.ndarray:
        return np.array(self.getlinkvalues(what), dtype=float)

    def solve_now(self) -> bool:
        """Solve the current time step. False if it failed or ran out of trials."""
        code, _ = epanet.EN_runH(self._handle)
        if code not in _PUMP_AND_VALVE_WARNINGS:
            return code == 0
        # These hide the warning that statuses never settled, and the binding's count of trials
        # is broken. A true solution stays where it is when solved again; a cycle moves on.
        flows, trials = self.link_values(EN.EN_FLOW), self.getoption(EN.EN_TRIALS)
        self.setoption(EN.EN_TRIALS, trials + 1)
        code, _ = epanet.EN_runH(self._handle)
        self.setoption(EN.EN_TRIALS, trials)
        moved = np.abs(self.link_values(EN.EN_FLOW) - flows).sum()
        return code in (0, *_PUMP_AND_VALVE_WARNINGS) and moved <= 1e-3 * np.abs(flows).sum() + 1e-3

    def as_text(self) -> str:
        """The project as EPANET itself writes an input file."""
        with _scratch_folder():
            self.saveinpfile("out.inp")
            return Path("out.inp").read_text(encoding="utf-8", errors="replace")

    def close(self) -> None:
        if self._handle is not None:
            epanet.EN_closeH(self._handle)
            epanet.EN_close(self._handle)  # deleting alone leaves a failed open's report unwritten
            epanet.EN_deleteproject(self._handle)
            self._handle = None


def _open(report: str) -> tuple[Any, int]:
    _, handle = epanet.EN_createproject()
    locale.setlocale(locale.LC_NUMERIC, "C")
    (code,) = epanet.EN_open(handle, "in.inp", report, "")
    if code < _FIRST_ERROR_CODE:  # curves, tank levels and loose nodes are checked only now
        (code,) = epanet.EN_openH(handle)
        epanet.EN_closeH(handle)
    return handle, code


def _faults(report: str, text: str, code: int) -> str:
    """EPANET's complaints, each with the line that it is about."""
    said = report.splitlines()
    faults: list[str] = []
    for number, line in enumerate(said):
        error = _ERROR.match(line)
        if error and (error[1] not in ("200", "110", "233") or not faults):
            quoted = said[number + 1] if error[2].rstrip().endswith(":") else ""
            place = _find(text, quoted, error[2])
            faults.append(f"{place}{error[2].strip()} {' '.join(quoted.split())}".strip())
    faults = list(dict.fromkeys(faults)) or [f"It gave error {code}."]
    more = f"\n  and {len(faults) - _ERRORS_SHOWN} more" if len(faults) > _ERRORS_SHOWN else ""
    return "Correct the following:\n  " + "\n  ".join(faults[:_ERRORS_SHOWN]) + more


def _find(text: str, quoted: str, complaint: str) -> str:
    """The line that EPANET quoted, or else the one that defines the object that it named."""
    named_section = re.search(r"\[(\w{4})", complaint)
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
            matches.append(f"Section {section}, line {number}" + ": ")
    if not matches:
        return ""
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
