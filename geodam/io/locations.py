"""A file, and perhaps a layer in it, written as QGIS writes them."""

from dataclasses import dataclass
from pathlib import Path

BOOKKEEPING_LAYERS = {"layer_styles", "qgis_projects"}
_LAYER_MARK = "|layername="


@dataclass(frozen=True)
class Location:
    path: Path
    layer: str | None = None

    @classmethod
    def parse(cls, text: str | Path) -> "Location":
        path, _, layer = str(text).partition(_LAYER_MARK)
        return cls(Path(path).expanduser(), layer or None)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    def __str__(self) -> str:
        return f"{self.path}{_LAYER_MARK}{self.layer}" if self.layer else str(self.path)
