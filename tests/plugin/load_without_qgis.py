"""Import each file of the plugin in this Python, against a stand-in for QGIS."""

import importlib
import os
import sys
import types
from pathlib import Path


class Kind(type):
    """Like QGIS's own classes, these take no | before Python 3.10."""

    def __getattr__(cls, name):
        return anything(name)


class Thing(metaclass=Kind):
    def __init__(self, *arguments, **options):
        pass

    def __call__(self, *arguments, **options):
        return Thing()

    def __getattr__(self, name):
        return anything(name)


def anything(name):
    if name.startswith("__"):
        raise AttributeError(name)
    return Kind(name, (Thing,), {})


def stand_in_for_qgis():
    for name in (
        "",
        ".core",
        ".utils",
        ".PyQt",
        *(f".PyQt.Qt{n}" for n in ("Core", "Gui", "Network", "Widgets", "Xml")),
    ):
        module = sys.modules[f"qgis{name}"] = types.ModuleType(f"qgis{name}")
        module.__getattr__ = anything
    sys.modules["qgis"].core = sys.modules["qgis.core"]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    sys.path.insert(0, str(folder.parent))
    os.environ["GEODAM_LANGUAGE"] = "es"  # so that the translation runs too
    stand_in_for_qgis()
    loaded = [importlib.import_module(f"{folder.name}.{file.stem}") for file in folder.glob("*.py")]
    print(f"{sys.version_info[0]}.{sys.version_info[1]}", len(loaded))
