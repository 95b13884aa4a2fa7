"""Checksums for an output's record, and that record read back from any format."""

import hashlib
import html
import json
import marshal
import math
import re
import sqlite3
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path, PureWindowsPath
from typing import Any

from geodam.fingerprints import of_file
from geodam.io.locations import BOOKKEEPING_LAYERS, Location
from geodam.translation import restored
from geodam.views import as_user_knows

Record = dict[str, Any]

FORMAT_VERSION = 1
RECORD_KEY, RECORD_SUFFIX = "geodam", ".geodam.json"
LONGEST_LIST = 41
_SHAPEFILE_PARTS = (".shp", ".dbf", ".prj")
_LARGEST_PROPERTIES = 10_000_000


def recorded(summary: dict[str, Any]) -> dict[str, Any]:
    """A summary as a record holds it, with the start of each list."""
    return plain({k: v[:LONGEST_LIST] if isinstance(v, list) else v for k, v in summary.items()})


def without_folders(record: Record) -> Record:
    """For a file that is handed on, and so should name none of its author's folders."""

    def bare(value: Any) -> Any:
        if isinstance(value, dict):
            return {bare(key): bare(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(bare, value))
        return PureWindowsPath(value).name if isinstance(value, str) else value

    kept = {key: record[key] for key in ("format", "version", "step", "method", "output")}
    return kept | {key: bare(record[key]) for key in ("parameters", "inputs")}


def plain(value: Any) -> Any:
    """As strict JSON holds it: NaN is null."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else as_user_knows(str(value))


def checksums(file: Path) -> dict[str, str]:
    """SHA-256 by path. A shapefile's attributes and CRS are files of their own."""
    parts = [file.with_suffix(end) for end in _SHAPEFILE_PARTS] if file.suffix == ".shp" else [file]
    return {str(part): of_file(part) for part in filter(Path.is_file, parts)}


def rows_as_bytes(database: sqlite3.Connection, table: str) -> Iterator[bytes]:
    """For a checksum."""
    quoted = table.replace('"', '""')
    # SQL has no placeholder for a table's name. It is quoted, and the file read-only.
    rows = database.execute(f'SELECT * FROM "{quoted}"')  # nosec B608
    while batch := rows.fetchmany(1000):
        yield marshal.dumps(batch, 2)  # later versions depend on identity


def layer_checksums(location: Location) -> dict[str, str]:
    """Of the rows of a GeoPackage's layers, which a saved style or a new layer leaves alone."""
    if location.suffix != ".gpkg":
        return {}
    found, address = {}, f"{location.path.resolve().as_uri()}?mode=ro"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.text_factory = bytes
            contents = database.execute("SELECT table_name FROM gpkg_contents")
            names = {name.decode() for (name,) in contents} - BOOKKEEPING_LAYERS
            for name in [location.layer] if location.layer else sorted(names):
                digest = hashlib.sha256()
                for batch in rows_as_bytes(database, name):
                    digest.update(batch)
                found[name] = digest.hexdigest()
    except (sqlite3.Error, ValueError):
        return {}  # the whole file's checksum stands in
    return found


def records_in(location: Location) -> list[tuple[Location, Record]]:
    """One for each result in the file. A file that geodam did not write has none."""
    try:
        found = [(where, json.loads(text)) for where, text in _texts(location) if text]
    except (OSError, ValueError, RuntimeError, KeyError, zipfile.BadZipFile):
        return []
    return [
        (where, restored(record, record.get("messages", {})))
        for where, record in found
        if isinstance(record, dict) and "step" in record
    ]


def records_of(given: object) -> list[Record]:
    """Those of an input. One that is given in memory has none."""
    if not isinstance(given, str | Path):
        return []
    return [record for _, record in records_in(Location.parse(given))]


def _texts(location: Location) -> list[tuple[Location, str | None]]:
    file = location.path
    if location.suffix == ".gpkg":
        import pyogrio

        layers = [location.layer] if location.layer else pyogrio.list_layers(file)[:, 0]
        metadata = {name: pyogrio.read_info(file, layer=name)["layer_metadata"] for name in layers}
        return [
            (Location(file, name), (found or {}).get(RECORD_KEY))
            for name, found in metadata.items()
        ]
    if location.suffix in (".tif", ".tiff"):
        import rasterio

        with rasterio.open(file) as dataset:
            return [(location, dataset.tags().get(RECORD_KEY))]
    if location.suffix == ".png":
        from PIL import Image

        with Image.open(file) as image:
            return [(location, image.info.get("Description"))]
    if location.suffix == ".xlsx":
        with zipfile.ZipFile(file) as book, book.open("docProps/core.xml") as part:
            return [(location, _description(part.read(_LARGEST_PROPERTIES)))]
    if location.suffix == ".svg":
        with file.open("rb") as stream:
            return [(location, _description(stream.read(_LARGEST_PROPERTIES)))]
    return [(location, file.with_name(file.name + RECORD_SUFFIX).read_text(encoding="utf-8"))]


def _description(xml: bytes) -> str | None:
    found = re.search(b"description[^>]*>([^<]*)", xml)
    return html.unescape(found[1].decode()) if found else None
