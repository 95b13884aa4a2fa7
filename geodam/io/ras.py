"""Know HEC-RAS's HDF files when they are given, whatever their names."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from geodam.errors import InputError

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf(path: str | Path) -> bool:
    with suppress(OSError), Path(path).expanduser().open("rb") as stream:
        return stream.read(len(_SIGNATURE)) == _SIGNATURE
    return False


def open_hdf(path: str | Path) -> Any:
    import h5py

    # RAS Mapper keeps its files open, and network drives often cannot lock.
    return h5py.File(Path(path).expanduser(), "r", locking=False)


def attribute(node: Any, name: str) -> str:
    value = node.attrs.get(name, "")
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")


def is_ras_result(path: str | Path) -> bool:
    """Some versions call a file with results "HEC-RAS Geometry", so its groups decide."""
    if is_hdf(path):
        with suppress(OSError), open_hdf(path) as file:
            return "Geometry" in file and "Results" in file
    return False


def refuse_ras_result(path: str | Path) -> None:
    """Where a raster is wanted."""
    if is_ras_result(path):
        raise InputError(
            "{path} is a HEC-RAS result, not a raster. Make its rasters with the step ras-to-rasters, and give those.",
            path=path,
        )
