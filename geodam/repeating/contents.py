"""All that the reading of a file depends on, as a digest that holds wherever it is copied."""

import hashlib
import sqlite3
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from geodam.fingerprints import OpaqueError, of_file
from geodam.io.locations import BOOKKEEPING_LAYERS, Location
from geodam.io.records import rows_as_bytes
from geodam.views import view_of

# Formats that draw on no files but those of their own stem. Any other may name files anywhere.
_WHOLE = {
    *(".tif", ".tiff", ".gpkg", ".geojson", ".json", ".kml", ".fgb", ".zip", ".xml"),
    *(".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".inp", ".xyz", ".nc", ".hgt"),
}
_IN_PARTS = {".shp", ".dbf", ".asc", ".flt", ".fit", ".bil", ".img", ".adf"}
_NO_PART = _WHOLE - {".xml", ".json"} | {".toml", ".qml", ".qgz", ".qgs", ".png", ".html", ".kmz"}
_JOURNALS = ("-wal", "-shm", "-journal")
_SOURCE_TAGS = ("sourcefilename", "sourcedataset", "srcdatasource")
_DEEPEST = 8
_NOT_CONTENT = ("rtree_", "sqlite_", "gpkg_ogr_contents", "gpkg_contents", *BOOKKEEPING_LAYERS)


class Contents:
    """It raises OpaqueError for an input whose files it cannot all name."""

    def __init__(self) -> None:
        self._digests: dict[Path, str] = {}
        self._stamps: dict[Path, tuple[int, ...]] = {}

    def of(self, given: str) -> Any:
        if (view := view_of(given)) is None:
            return self._of_saved(given)
        sources = [view.source] * view.is_file + [other["source"] for other in view.draws_on]
        if view.dataset and not view.is_file:
            raise OpaqueError(view.dataset)
        # QGIS names its copy anew at each run.
        return asdict(view), self._digest(Path(given)), list(map(self._of_saved, sources))

    def covers(self, given: str) -> bool:
        return Location.parse(given).path.resolve() in self._digests

    def are_untouched(self) -> bool:
        """Since they were read."""
        return all(_stamp(file) == stamp for file, stamp in self._stamps.items())

    def _of_saved(self, given: str) -> Any:
        where = Location.parse(given)
        # A unit may be told from a file's name, and Hazus's from its folder's.
        is_hazus = where.path.parent.name.lower() == "hazus"
        return where.path.name, where.layer, is_hazus, self._with_parts(where.path, 0)

    def _with_parts(self, file: Path, depth: int) -> Any:
        if depth > _DEEPEST or not file.exists():
            raise OpaqueError(file)
        if file.is_dir() or file.suffix.lower() == ".adf":
            folder = file if file.is_dir() else file.parent
            inside = sorted(filter(Path.is_file, folder.rglob("*")))
            if any(map(_is_virtual, inside)):
                raise OpaqueError(file)
            files = {part.relative_to(folder).as_posix(): self._digest(part) for part in inside}
            return files, self._beside(folder.absolute())
        members = []
        if _is_virtual(file):
            members = [self._with_parts(member, depth + 1) for member in _members(file)]
        elif file.suffix.lower() not in _WHOLE | _IN_PARTS or _is_other_xml(file):
            raise OpaqueError(file)
        # A link's parts may be looked for at either of its ends.
        return self._digest(file), self._beside(file), self._beside(file.resolve()), members

    def _beside(self, file: Path) -> dict[str, str]:
        """Such as its .prj, .hdr, .tfw, .msk and .aux.xml."""
        stem, name = f"{file.stem.casefold()}.", file.name.casefold()
        found = {}
        for other in file.parent.iterdir():
            own = other.name.casefold()
            is_part = own.startswith(f"{name}.") or (
                own.startswith(stem)
                and own.count(".") == stem.count(".")
                and other.suffix.lower() not in _NO_PART
            )
            if is_part and not own.endswith(_JOURNALS) and other.is_file():
                found[other.name] = self._digest(other)
        return dict(sorted(found.items()))

    def _digest(self, file: Path) -> str:
        if (file := file.resolve()) not in self._digests:
            self._stamps[file] = _stamp(file)
            self._digests[file] = digest_of(file)
        return self._digests[file]


def _stamp(file: Path) -> tuple[int, ...]:
    """QGIS saves an edit of a GeoPackage in a journal beside it."""
    found = [part.stat() for part in (file, Path(f"{file}-wal")) if part.is_file()]
    return tuple(n for one in found if one.st_size for n in (one.st_size, one.st_mtime_ns))


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(2048)


def _is_virtual(file: Path) -> bool:
    """GDAL knows one by its content, whatever its name."""
    return any(tag in _head(file) for tag in (b"<VRTDataset", b"<OGRVRTDataSource"))


def _is_other_xml(file: Path) -> bool:
    """Such as a web service's description, which GDAL reads as a raster."""
    return file.suffix.lower() == ".xml" and b"shakemap" not in _head(file)


def _members(file: Path) -> list[Path]:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        elements = list(ElementTree.parse(file).iter())
    except (ElementTree.ParseError, DefusedXmlException) as error:
        raise OpaqueError(file) from error
    found = []
    for element in elements:
        if element.tag.lower() in _SOURCE_TAGS:
            stated = {name.lower(): value for name, value in element.attrib.items()}
            is_relative = stated.get("relativetovrt", "0").lower() in ("1", "true", "yes", "on")
            folder = file.resolve().parent if is_relative else Path()
            found.append(folder / (element.text or "").strip())
    return found


def digest_of(file: Path) -> str:
    """A GeoPackage goes by its tables, which QGIS leaves alone when it opens it or saves a style."""
    if file.suffix.lower() != ".gpkg":
        return of_file(file)
    digest, address = hashlib.sha256(), f"{file.resolve().as_uri()}?mode=ro"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.text_factory = bytes
            listed = database.execute(
                "SELECT name, sql, data_type, srs_id FROM sqlite_master "
                "LEFT JOIN gpkg_contents ON name = table_name "
                "WHERE type IN ('table', 'view') ORDER BY name"
            )
            for table in listed.fetchall():
                if (name := table[0].decode()).startswith(_NOT_CONTENT) and (
                    table[2] is None or name in BOOKKEEPING_LAYERS
                ):
                    continue
                digest.update(repr(table).encode())
                for batch in rows_as_bytes(database, name):
                    digest.update(batch)
            # A raster's place is stated only there.
            extents = "SELECT min_x, min_y, max_x, max_y FROM gpkg_contents WHERE data_type NOT IN "
            rows = database.execute(extents + "('features', 'attributes') ORDER BY table_name")
            digest.update(repr(rows.fetchall()).encode())
    except (sqlite3.Error, ValueError):
        journal = Path(f"{file}-wal")
        return "".join(of_file(part) for part in (file, journal) if part == file or part.is_file())
    return digest.hexdigest()
