"""pip and uv: getting them, running them, and telling from their logs why they failed."""

from __future__ import annotations

import ast
import os
import re
import shutil
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from . import child
from .interpreters import (
    NEWEST_WITH_WHEELS,
    OLDEST,
    NoPython,
    Python,
    lent_runtime,
    loading_from,
    probed,
)
from .language import Text

_NO_CONNECTION = re.compile(
    r"(?i)Retrying \(Retry|Could not fetch URL|Failed to (fetch|download|connect)|ProxyError"
    r"|Request failed|error sending request|SSLError|TLS/SSL|lack of valid authentication"
)
_NO_WHEEL = re.compile(
    r"No matching distribution found for ([\w.-]+)"
    r"|([A-Za-z][\w.-]*)[=<>!~\d.,a-z]* (?:has|have) no (?:usable )?wheels"
    r"|([\w.-]+) was not found in the|there (?:is no version|are no versions) of ([\w.-]+)"
)
_PASSWORD = re.compile(r"(?<=://)[^/@\s]+@")
_RUN_PIP = "import runpy, sys; del sys.path[0]; runpy.run_module('pip', run_name='__main__')"
_SHOWN_LINES = 4


class Failed(Exception):
    """A command failed. The message ends in its last lines."""


class NoConnection(Failed):
    pass


class NoWheel(Failed):
    """The message is the package's name."""


def python_in(environment: Path) -> Path:
    return environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


@dataclass
class Packages:
    scratch: Path
    say: Callable[[str], None]
    is_cancelled: Callable[[], bool]
    variables: dict[str, str | None] = field(default_factory=dict)
    wheels: Path | None = None
    """A folder to take everything from, with no network."""
    may_compile: bool = False
    uv: Path | None = None

    def run(self, command: Sequence[object], more: dict[str, str] | None = None) -> list[str]:
        log: list[str] = []

        def note(line: str) -> None:
            log.append(_PASSWORD.sub("", line))
            self.say(log[-1])

        variables = self.variables | {"PIP_USER": "0", "PIP_REQUIRE_VIRTUALENV": "0"} | (more or {})
        try:
            code = child.run(list(map(str, command)), note, note, self.is_cancelled, variables)
        except OSError as error:
            raise Failed(f"{command[0]}: {error}") from None
        if code:
            raise _diagnosed(log, code)
        return log

    def make_environment(self, base: Python, folder: Path) -> Path:
        self.run([base.path, "-m", "venv", "--clear", "--without-pip", folder], base.variables)
        add_to_start(folder, "0_geodam_libraries", base.preamble)
        if runtime := lent_runtime():
            (own := folder / "runtime").mkdir()
            for library in runtime:
                shutil.copy(library, own)
            add_to_start(folder, "0_geodam_runtime", loading_from(own))
        return python_in(folder)

    def _add_pip(self, python: Path) -> None:
        try:
            self.run([python, "-I", "-m", "ensurepip", "--default-pip"])
        except Failed as error:
            raise Failed(
                Text(
                    "{error}\nOn Debian and Ubuntu, install the python3-venv package.", error=error
                )
            ) from None

    def _sources(self) -> list[object]:
        only = [] if self.may_compile else ["--only-binary", ":all:"]
        return only + (["--no-index", "--find-links", self.wheels] if self.wheels else [])

    def fetch_uv(self, requirement: str, pythons: Iterable[Python]) -> None:
        """uv is one program in a wheel, so any pip can fetch it, even that of a Python too old."""
        folder, trouble = self.wheels or self.scratch, Failed(Text("There is no Python with pip."))
        for python in () if self.wheels else pythons:
            try:
                self._download(requirement, python)
                break
            except (NoConnection, NoWheel):
                raise
            except Failed as error:
                trouble = error
        wheel = next(folder.glob("uv-*.whl"), None)
        if wheel is None:
            raise NoWheel("uv") if self.wheels else trouble
        uv = self.scratch / ("uv.exe" if os.name == "nt" else "uv")
        try:
            with zipfile.ZipFile(wheel) as archive:
                name = next(
                    name for name in archive.namelist() if name.endswith(f"scripts/{uv.name}")
                )
                uv.write_bytes(archive.read(name))
        except (zipfile.BadZipFile, StopIteration):
            raise NoWheel("uv") from None
        uv.chmod(0o700)
        self.run([uv, "--version"])
        self.uv = uv

    def _download(self, requirement: str, python: Python) -> None:
        pip: list[object] = [python.path, "-c", f"{python.preamble}; {_RUN_PIP}"]
        try:
            self.run([*pip, "--version"], python.variables)
        except Failed:
            self._add_pip(own := self.make_environment(python, self.scratch / "pip"))
            pip = [own, "-I", "-m", "pip"]
        self._follow_pip_settings(pip, python)
        options = [
            "--no-input",
            "--retries",
            "1",
            "--only-binary",
            ":all:",
            "--progress-bar",
            "off",
        ]
        self.run(
            [*pip, "download", *options, "--dest", self.scratch, requirement], python.variables
        )

    def _follow_pip_settings(self, pip: list[object], python: Python) -> None:
        """uv does not read them, and a company's own index is usually named there."""
        said: list[str] = []
        command = [*map(str, pip), "config", "list"]
        child.run(command, said.append, str, self.is_cancelled, self.variables | python.variables)
        settings = dict(line.partition("=")[::2] for line in said)
        for name, variable in (
            ("index-url", "UV_DEFAULT_INDEX"),
            ("cert", "SSL_CERT_FILE"),
            ("proxy", "ALL_PROXY"),
        ):
            for section in (":env:", "install", "global"):
                if f"{section}.{name}" in settings and not self.variables.get(
                    variable, os.environ.get(variable)
                ):
                    self.variables[variable] = ast.literal_eval(settings[f"{section}.{name}"])

    def _uv(self, *arguments: object, **variables: str) -> list[str]:
        usual = {"UV_CACHE_DIR": str(self.scratch / "cache"), "UV_SYSTEM_CERTS": "1"}
        options = ["--directory", self.scratch, "--color", "never", "--no-progress"]
        return self.run([self.uv, *options, *arguments], usual | {"UV_NO_WRAP": "1"} | variables)

    def fetch_python(self, folder: Path) -> Python:
        """One of uv's, which no update of QGIS or of the system can take away."""
        wanted = f">=3.{OLDEST[1]},<3.{NEWEST_WITH_WHEELS[1] + 1}"
        variables = {"UV_PYTHON_INSTALL_DIR": str(folder)}
        if self.wheels:
            wanted = ".".join(map(str, self.version_of_wheels or NEWEST_WITH_WHEELS))
            variables["UV_PYTHON_INSTALL_MIRROR"] = (self.wheels / "python").as_uri()
        self._uv("python", "install", "--no-bin", "--no-registry", wanted, **variables)
        finding = ("python", "find", "--managed-python", "--system", "--no-project", wanted)
        try:
            return probed([self._uv(*finding, **variables)[-1]])
        except NoPython as error:
            raise Failed(str(error)) from None

    @property
    def version_of_wheels(self) -> tuple[int, int] | None:
        for wheel in self.wheels.glob("numpy-*.whl") if self.wheels else ():
            if tag := re.search(r"-cp3(\d+)-", wheel.name):
                return 3, int(tag[1])
        return None

    def install(self, python: Path, requirements: Sequence[str]) -> None:
        if self.uv:
            try:
                self._uv(
                    "pip", "install", "--python", python, *self._sources(), *requirements, "pip"
                )
                return
            except NoWheel:
                raise
            except Failed:
                self.uv = None  # pip may know a way that uv does not
        self._add_pip(python)
        options = ["--no-input", "--no-compile", "--prefer-binary", "--progress-bar", "off"]
        self.run([python, "-I", "-m", "pip", "install", *options, *self._sources(), *requirements])


def add_to_start(environment: Path, name: str, line: str) -> None:
    """Python runs a line of a .pth file that begins with import."""
    folder = next(
        environment.glob("Lib/site-packages" if os.name == "nt" else "lib/*/site-packages")
    )
    (folder / f"{name}.pth").write_text(f"{line}\n", encoding="ascii")


def _diagnosed(log: list[str], code: int) -> Failed:
    lines = [line.strip() for line in log if line.strip()]
    missing = _NO_WHEEL.search(" ".join(lines))
    # pip says of an index that it cannot reach, too, that it has no such package.
    if unreached := [line for line in lines if _NO_CONNECTION.search(line)]:
        last = lines.index(unreached[-1])
        return NoConnection("\n".join(lines[last : last + _SHOWN_LINES]))
    if missing:
        return NoWheel(next(filter(None, missing.groups())))
    return Failed(
        "\n".join(lines[-_SHOWN_LINES:]) or Text("It stopped with code {code}.", code=code)
    )
