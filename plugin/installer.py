"""Build the engine on the best Python that works: uv's own, or else one of this machine's."""

from __future__ import annotations

import platform
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from . import catalogue, interpreters
from .interpreters import NEWEST_WITH_WHEELS, NoPython, Python
from .language import Text, joined
from .packages import Failed, NoConnection, NoWheel, Packages, add_to_start

_SOLVERS = ("epanet-plus", "wntr")  # only the steps that read or solve a network need them
_VERSION = ".".join(map(str, NEWEST_WITH_WHEELS))


class NotInstalled(Exception):
    """The message gives each cause, and what to do."""


@dataclass
class Installer:
    folder: Path
    packages: Packages
    try_job: Callable[[Path, str], None]
    """Runs "dam" or "earthquake" in a Python, and raises `Failed` if that goes wrong."""
    announce: Callable[[str, int], None]
    """Is told of each stage, and of the percentage done."""
    _causes: list[str] = field(default_factory=list)

    def install(self, given: str = "") -> str:
        """Gives why the engine lacks the network solvers, or nothing if it has them."""
        solvers = [r for r in catalogue.REQUIREMENTS if re.split("[<>=]", r)[0] in _SOLVERS]
        others = [r for r in catalogue.REQUIREMENTS if r not in solvers]
        for_dams: list[tuple[Python, str]] = []
        lacking: set[tuple[int, ...]] = set()
        for base in self._bases(given):
            if base.version in lacking:
                continue
            try:
                self._build(base, solvers + others)
            except NoWheel as error:
                lacking.add(base.version)
                for_dams.append((base, self._note(base, error)))
                continue
            except Failed as error:
                self._note(base, error)
                continue
            try:
                self.announce(Text("Trying the earthquake steps"), 85)
                self.try_job(self._python, "earthquake")
                return ""
            except Failed as error:
                for_dams.append((base, self._note(base, error)))
        for base, why in for_dams:
            try:
                self._build(base, others)
                return why
            except Failed as error:
                self._note(base, error)
        raise self._not_installed(
            Text(
                "Check that the folder was gathered for this system, and copied whole. "
                "It needs the Python of its wheels."
            )
            if self.packages.wheels
            else Text(
                "Install 64-bit Python {version} from python.org, or with the system's package "
                "manager, and run this again. If it is not found, give its path under Advanced.",
                version=_VERSION,
            )
        )

    def _bases(self, given: str) -> Iterator[Python]:
        self.announce(Text("Looking for Python"), 0)
        pythons = [_named(given)] if given else interpreters.found()
        try:
            self.announce(Text("Getting uv"), 3)
            self.packages.fetch_uv(catalogue.UV, pythons)
            if not given:
                self.announce(Text("Getting a Python for the engine"), 8)
                yield self.packages.fetch_python(self.folder.with_name("python"))
        except Failed as error:
            self._note("uv", error)
        wanted = self.packages.version_of_wheels
        for python in pythons:
            if not python.can_be_engine:
                self._causes.append(_unfit(python))
            elif wanted and python.version != wanted:
                self._causes.append(
                    Text(
                        "{python}: The wheels are for Python 3.{wanted}.",
                        python=python,
                        wanted=wanted[1],
                    )
                )
            else:
                yield python

    def _build(self, base: Python, requirements: list[str]) -> None:
        self.announce(Text("Installing on {base}", base=base), 15)
        self._python = self.packages.make_environment(base, self.folder)
        try:
            self.packages.install(self._python, requirements)
        except NoConnection as error:
            self._note(base, error)
            raise self._not_installed("") from None
        # The plugin's own copy of the library, so that the two are always of one version.
        line = f"import sys; sys.path.insert(0, {str(catalogue.LIBRARY)!a})"
        add_to_start(self.folder, "geodam", line)
        self.announce(Text("Trying the dam-break steps"), 65)
        self.try_job(self._python, "dam")

    def _note(self, who: Python | str, error: Failed) -> str:
        if isinstance(error, NoWheel):
            where = self.packages.wheels or platform.platform(terse=True) + " " + platform.machine()
            cause = Text(
                "{who}: There is no wheel of {error} for it in {where}.",
                who=who,
                error=error,
                where=where,
            )
        elif isinstance(error, NoConnection) and not self.packages.wheels:
            cause = Text(
                "{who}: A download failed. {connection_advice}\n{error}",
                who=who,
                connection_advice=_CONNECTION_ADVICE,
                error=error,
            )
        elif "DLL load failed" in str(error):
            cause = Text(
                "{who}: {error}\nInstall the latest Microsoft Visual C++ Redistributable (x64).",
                who=who,
                error=error,
            )
        else:
            cause = joined(": ", [who, error])
        self._causes.append(cause)
        return cause

    def _not_installed(self, advice: str) -> NotInstalled:
        causes = dict.fromkeys(self._causes)
        return NotInstalled(
            joined("\n", filter(None, [Text("geodam could not be set up."), *causes, advice]))
        )


_CONNECTION_ADVICE = Text(
    "Check the connection, and the proxy in Options > Network, or give a folder of wheels."
)


def _named(given: str) -> Python:
    given = given.strip().strip('"')
    inside = (Path(given, name) for name in ("python.exe", "bin/python3", "python3"))
    try:
        python = interpreters.probed([str(next(filter(Path.is_file, inside), given))])
    except NoPython as error:
        raise NotInstalled(
            Text("{given} does not start as a Python.\n{error}", given=given, error=error)
        ) from None
    if not python.can_be_engine:
        raise NotInstalled(Text("{unfit} Leave it out, or name another.", unfit=_unfit(python)))
    return python


def _unfit(python: Python) -> str:
    if python.version < interpreters.OLDEST:
        return Text("{python}: It is older than 3.10.", python=python)
    return Text(
        "{python}: It is part of the QGIS application, and cannot load other packages.",
        python=python,
    )
