"""The library's modules that need only the standard library, loaded past its front, which needs more."""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

_NAME = f"{__package__}.portable_library"
sys.modules[_NAME] = ModuleType(_NAME)
sys.modules[_NAME].__path__ = [str(Path(__file__).parent / "library" / "geodam")]

figures, rules, translation = (
    import_module(f"{_NAME}.{name}") for name in ("figures", "rules", "translation")
)
