"""The sizes past which a file is refused before it can exhaust memory."""

import zipfile
from pathlib import Path

from geodam.errors import InputError

MOST_TEXT_BYTES = 1_000_000_000
MOST_UNPACKED_BYTES = 1_000_000_000
MOST_TABLE_CELLS = 100_000_000
MOST_RASTER_CELLS = 50_000_000_000
DEEPEST_XML = 20


def check_text_size(file: Path) -> None:
    if file.stat().st_size > MOST_TEXT_BYTES:
        raise InputError(
            "{file} is over 1 GB of text. Keep only the rows of your study area.", file=file
        )


def check_unpacked_size(file: Path) -> None:
    """For workbooks and zipped layers, whatever their extension."""
    try:
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, OSError):
        return  # the file's own reader says what is wrong
    if unpacked > MOST_UNPACKED_BYTES:
        raise InputError(
            "{file} unpacks to over 1 GB. Save it as CSV or as a GeoPackage.", file=file
        )


def check_table_size(cells: int, file: Path) -> None:
    if cells > MOST_TABLE_CELLS:
        raise InputError(
            "{file} has over {most_table_cells:,} cells, counting the empty ones. Remove the rows "
            "and columns that are not needed.",
            file=file,
            most_table_cells=MOST_TABLE_CELLS,
        )
