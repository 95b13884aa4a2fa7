"""Build the QGIS plugin's zip: the plugin, the catalogue, and the library's source."""

import argparse
import json
import sys
import zipfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from tools.requirements import REQUIREMENTS, UV

ROOT = Path(__file__).parents[1]
FOLDER = "geodam_qgis"  # not "geodam", which would shadow the library


PUBLISHERS = ("email", "repository", "tracker", "homepage")


def declared(module: str, name: str) -> Any:
    """Past the package's front, so that the zip builds with no package but Babel."""
    if "geodam" not in sys.modules:
        sys.modules["geodam"] = ModuleType("geodam")
        sys.modules["geodam"].__path__ = [str(ROOT / "geodam")]
    return getattr(import_module(f"geodam.{module}"), name)


def contents(publisher: dict[str, str]) -> dict[str, bytes]:
    files = {name: ROOT / name for name in ("metadata.txt", "LICENSE")}
    files |= {f"library/{name}": ROOT / name for name in ("pyproject.toml", "README.md", "LICENSE")}
    for source, target in (("plugin", ""), ("geodam", "library/geodam/")):
        for file in (ROOT / source).rglob("*"):
            if file.is_file() and "__pycache__" not in file.parts:
                files[target + file.relative_to(ROOT / source).as_posix()] = file
    catalogue = {
        "version": declared("version", "__version__"),
        "requirements": REQUIREMENTS,
        "uv": UV,
        "columns": declared("steps", "LABELS"),
        "worded": sorted(declared("steps", "WORDED")),
        "steps": [step.described() for step in declared("catalogue", "STEPS").values()],
    }
    made = {"catalogue.json": json.dumps(catalogue, indent=1).encode()}
    for language in declared("translation", "LANGUAGES")[1:]:
        made[f"library/geodam/locale/{language}.mo"] = declared("translation", "compiled")(language)
    stated = "".join(
        f"{key}={value.replace('%', '%%')}\n" for key, value in publisher.items() if value
    )
    made["metadata.txt"] = files["metadata.txt"].read_bytes() + stated.encode()
    return {name: file.read_bytes() for name, file in files.items()} | made


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for key in PUBLISHERS:
        parser.add_argument(f"--{key}", default="", help="For the QGIS plugin repository.")
    parser.add_argument("--folder", type=Path, default=ROOT / "dist")
    publisher = vars(parser.parse_args())
    if not find_spec("babel"):
        sys.exit("The translations need Babel. Run: python -m pip install babel")
    target = publisher.pop("folder") / f"{FOLDER}-{declared('version', '__version__')}.zip"
    target.parent.mkdir(exist_ok=True)
    for older in target.parent.glob(f"{FOLDER}-*.zip"):
        older.unlink()
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in sorted(contents(publisher).items()):
            entry = zipfile.ZipInfo(f"{FOLDER}/{name}")  # undated, so that builds are identical
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    print(f"Wrote {target}")


if __name__ == "__main__":
    main()
