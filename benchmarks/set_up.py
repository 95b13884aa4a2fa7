"""The engine's packages, installed by uv as Set up does, and by pip as it comes. Neither has a cache."""

import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
FIRST_USE = "import geodam.supply.risk, geodam.consequences.population, geodam.report.study"


def _megabytes(folder: Path) -> float:
    files = (file for file in folder.rglob("*") if not file.is_symlink())
    return sum(file.stat().st_blocks for file in files) * 512 / 1e6


def run(scratch: Path) -> None:
    sys.path.append(str(ROOT))
    from tools.requirements import REQUIREMENTS

    seconds = {}
    for name in ("uv", "pip"):
        python, start = scratch / name / "bin" / "python", time.perf_counter()
        bare = ["--without-pip"] if name == "uv" else []
        subprocess.run([sys.executable, "-m", "venv", *bare, scratch / name], check=True)
        install = (
            [sys.executable, "-m", "uv", "pip", "install", "--no-cache", "--python", python, "pip"]
            if name == "uv"
            else [python, "-m", "pip", "install", "--no-cache-dir"]
        )
        subprocess.run([*install, *REQUIREMENTS], check=True, capture_output=True)
        subprocess.run([python, "-c", FIRST_USE], cwd=ROOT, check=True)  # uv leaves compiling to it
        seconds[name] = time.perf_counter() - start
        print(f"{name}: {seconds[name]:.0f} s, {_megabytes(scratch / name):.0f} MB")
    print(f"uv is {seconds['pip'] / seconds['uv']:.1f} times as fast")
