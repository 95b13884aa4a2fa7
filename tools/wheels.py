"""Check that Windows and both kinds of Mac have wheels, or gather them for a machine with no network."""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path
from urllib.parse import unquote

from tools.requirements import REQUIREMENTS, UV

ROOT = Path(__file__).parents[1]
SOLVERS = ("epanet-plus", "wntr")
# For each: its name in uv's resolver, and in uv's list of Pythons.
SYSTEMS = {
    "windows": ("x86_64-pc-windows-msvc", "windows-x86_64-none"),
    "mac-arm": ("aarch64-apple-darwin", "macos-aarch64-none"),
    "mac-intel": ("x86_64-apple-darwin", "macos-x86_64-none"),
    "linux": ("x86_64-manylinux_2_28", "linux-x86_64-gnu"),
}
# What the manual promises: the system, its version of macOS, and whether it has the solvers.
PROMISED = [
    *((system, 15, True) for system in SYSTEMS),
    ("mac-arm", 14, False),
    ("mac-intel", 12, False),
]


def uv(*arguments: str, text: str = "", macos: int = 15) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [sys.executable, "-m", "uv", "--no-python-downloads", *arguments],
        input=text,
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": f"{macos}.0", "UV_SYSTEM_CERTS": "1"},
    )


def resolved(system: str, python: str, macos: int, *, solvers: bool) -> list[str]:
    """Raises LookupError with uv's reason."""
    wanted = [r for r in REQUIREMENTS if solvers or not r.startswith(SOLVERS)] + [UV, "pip"]
    done = uv(
        *(
            "pip",
            "compile",
            "-",
            "--quiet",
            "--no-header",
            "--no-annotate",
            "--only-binary",
            ":all:",
        ),
        *("--python-platform", SYSTEMS[system][0], "--python-version", python),
        text="\n".join(wanted),
        macos=macos,
    )
    if done.returncode:
        raise LookupError(" ".join(done.stderr.split()))
    return done.stdout.split()


def check() -> int:
    failures = 0
    for system, macos, solvers in PROMISED:
        for python in ("3.10", "3.11", "3.12", "3.13"):
            name = system + f" {macos}" * system.startswith("mac")
            try:
                said = f"{len(resolved(system, python, macos, solvers=solvers))} wheels"
            except LookupError as error:
                said, failures = str(error), failures + 1
            print(f"{name}, Python {python}, {'all steps' if solvers else 'no solvers'}: {said}")
    return failures


def tags(system: str, macos: int) -> list[str]:
    if system == "linux":
        return ["manylinux2014_x86_64", *(f"manylinux_2_{n}_x86_64" for n in range(5, 29))]
    mac = f"macosx_{macos}_0_{'arm64' if system == 'mac-arm' else 'x86_64'}"
    return ["win_amd64" if system == "windows" else mac]


def gather(system: str, python: str, macos: int, folder: Path) -> None:
    try:
        pinned = resolved(system, python, macos, solvers=True)
    except LookupError as error:
        pinned = resolved(system, python, macos, solvers=False)
        print(f"The network solvers are left out. {error}", file=sys.stderr)
    for older in folder.glob("*.whl"):
        older.unlink()
    options = ["--quiet", "--no-deps", "--only-binary", ":all:", "--python-version", python]
    options += [f"--platform={tag}" for tag in tags(system, macos)]
    pip = [sys.executable, "-m", "pip", "download", *options, "--dest", str(folder)]
    subprocess.run([*pip, *pinned], check=True)
    try:
        add_python(system, python, folder / "python")
    except (OSError, LookupError) as error:
        print(f"Python itself could not be added: {error}", file=sys.stderr)
        print(f"The other machine will need a Python {python} of its own.", file=sys.stderr)
    print(f"Wrote {folder}. Give it to Set up geodam as the folder of wheels.")


def add_python(system: str, python: str, mirror: Path) -> None:
    """Laid out as uv's mirror, where uv checks it against its own checksum."""
    everywhere = ("--only-downloads", "--all-platforms", "--all-arches", "--output-format", "json")
    listing = uv("python", "list", python, *everywhere)
    key = rf"cpython-[\d.]+-{SYSTEMS[system][1]}"
    urls = [
        one["url"] for one in json.loads(listing.stdout or "[]") if re.fullmatch(key, one["key"])
    ]
    if not urls:
        raise LookupError(f"uv has no Python {python} for {system}. {listing.stderr}")
    with urllib.request.urlopen(urls[0], timeout=60) as source:
        file = mirror.joinpath(*unquote(urls[0]).split("/")[-2:])
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("wb") as target:
            shutil.copyfileobj(source, target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", nargs="?", choices=SYSTEMS, help="With none, only check.")
    parser.add_argument("--python", default="3.12", help="As in recent QGIS for Windows.")
    parser.add_argument("--macos", type=int, default=15)
    parser.add_argument("--folder", type=Path)
    given = parser.parse_args()
    if given.system is None:
        sys.exit(1 if check() else 0)
    folder = given.folder or ROOT / "dist" / f"wheels-{given.system}"
    try:
        gather(given.system, given.python, given.macos, folder)
    except (LookupError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
