"""Write each kind of result in each format, with the record of how it was made."""

import json
import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from geodam.errors import InputError, listed, warn
from geodam.io import numerals
from geodam.io.fields import CONTINUED, SHAPEFILE_NAME_LENGTH, free_name
from geodam.io.records import LONGEST_LIST, RECORD_KEY, RECORD_SUFFIX, Record
from geodam.io.tables import FORMULA_STARTS
from geodam.threads import ignoring
from geodam.translation import Text, language, sources_in, translated

_DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON"}
_MOST_SHAPEFILE_TEXT = 254
_NODATA = -9999.0
_WRITTEN_AT_ONCE = (1024, 1024)  # whole blocks of a GeoTIFF
_MAX_SHEET_ROWS = 1_048_575


def _json(record: Record, **layout: Any) -> str:
    """With what a report needs to say its messages in another language."""
    messages = record.get("messages", {}) | sources_in(record)
    return json.dumps(record | {"messages": messages}, **layout)


def write_frame(frame: pd.DataFrame, file: Path, record: Record, layer: str | None = None) -> None:
    record = record | {"messages": sources_in(frame.head(LONGEST_LIST).to_numpy(object).tolist())}
    suffix = file.suffix.lower()
    if suffix == ".xlsx":
        _write_workbook(_attributes(frame), file, record)
    elif suffix == ".csv":
        _write_csv(_attributes(frame), file)
    else:
        _write_vector(frame, file, record, layer or file.stem)
    if suffix not in (".xlsx", ".gpkg"):
        write_record_beside(file, record)


def write_record_beside(file: Path, record: Record) -> None:
    """For formats with no room for the record."""
    text = _json(record, indent=1, ensure_ascii=False)
    file.with_name(file.name + RECORD_SUFFIX).write_text(text + "\n", encoding="utf-8")


def _attributes(frame: pd.DataFrame) -> pd.DataFrame:
    if isinstance(frame, gpd.GeoDataFrame):
        return pd.DataFrame(frame.drop(columns=frame.geometry.name))
    return frame


def _defused(cell: Any) -> Any:
    """A spreadsheet would run this text as a formula; an apostrophe keeps it text."""
    if isinstance(cell, str) and cell.startswith(FORMULA_STARTS):
        return "'" + cell if numerals.parse(cell, ".") is None else cell
    return cell


def _write_csv(table: pd.DataFrame, file: Path) -> None:
    table = table.rename(columns=_defused)
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]).columns:
        table[name] = table[name].map(_defused)
    text = table.to_csv(index=False, lineterminator="\n")
    # Without the mark, Excel reads accents in the wrong encoding.
    file.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _write_workbook(table: pd.DataFrame, file: Path, record: Record) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) > _MAX_SHEET_ROWS:
        raise InputError(
            "{count:,} rows do not fit in {file}. Write a CSV instead.",
            count=len(table),
            file=file.name,
        )
    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = RECORD_KEY
    book.properties.description = _json(record)
    sheet = book.create_sheet("results")

    def cell(value: Any) -> Any:
        if pd.isna(value) is True:
            return None
        if isinstance(value, int | float | np.number):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", str(value)))
        text.data_type = "s"
        return text

    try:
        for row in (table.columns, *table.itertuples(index=False)):
            sheet.append([cell(value) for value in row])
        book.save(file)
    except OSError:
        with suppress(Exception):  # or it fails again when it is collected, with a traceback
            sheet.close()
        raise


def _write_vector(frame: pd.DataFrame, file: Path, record: Record, layer: str) -> None:
    driver = _DRIVERS[file.suffix.lower()]
    options: dict[str, Any] = {}
    if isinstance(frame, gpd.GeoDataFrame) and frame.crs is None:
        raise InputError(
            "{file} would have no coordinate reference system (CRS). Say which the network is in "
            "with --crs, for example EPSG:32614, or write .csv or .xlsx.",
            file=file.name,
        )
    if driver == "GPKG":
        taken = {str(name).casefold() for name in frame.columns}
        options = {
            "layer": layer,
            "layer_metadata": {RECORD_KEY: _json(record)},
            # An input's own "fid" need not be a unique integer, so it stays an ordinary column.
            "layer_options": {
                "FID": free_name("fid", taken),
                "GEOMETRY_NAME": free_name("geom", taken),
            },
            "dataset_options": {"VERSION": "1.2"},  # later ones draw a warning from QGIS 3.22
        }
    elif not isinstance(frame, gpd.GeoDataFrame):
        raise InputError(
            "The result has no geometry for {file}. Write .csv, .xlsx or .gpkg.", file=file.name
        )
    elif driver == "GeoJSON" and frame.crs.to_epsg(100) is None:
        frame = frame.to_crs(4326)  # the format can name no other CRS than by a code
    if driver == "ESRI Shapefile":
        frame = _with_long_text_continued(frame)
    frame = _with_storable_names(frame, file, shorten=driver == "ESRI Shapefile")
    with ignoring(".*(created as date field|Normalized/laundered)"):
        pyogrio.write_dataframe(frame.reset_index(drop=True), file, driver=driver, **options)


def _with_long_text_continued(frame: pd.DataFrame) -> pd.DataFrame:
    """A shapefile's text ends at 254 bytes, so `timing` goes on in timing2, timing3…"""
    texts = frame[CONTINUED].fillna("").astype(str) if CONTINUED in frame else pd.Series(dtype=str)
    if not (texts.str.len() > _MOST_SHAPEFILE_TEXT).any():
        return frame
    # A space at either end of a piece would be lost.
    piece = re.compile(rf"(?s).{{1,{_MOST_SHAPEFILE_TEXT}}}(?:$|(?<=\S)(?=\S))")
    pieces = pd.DataFrame(texts.map(piece.findall).tolist(), frame.index)
    pieces.columns = [CONTINUED, *(f"{CONTINUED}{n}" for n in range(2, pieces.shape[1] + 1))]
    return pd.concat([frame.drop(columns=CONTINUED), pieces], axis=1)


def _with_storable_names(frame: pd.DataFrame, file: Path, *, shorten: bool) -> pd.DataFrame:
    """Names that fit keep their place, so an input's long name never displaces a result."""
    taken: set[str] = set()
    misfits: list[str] = []
    for name in reversed(frame.columns):
        if name.casefold() in taken or (shorten and len(name.encode()) > SHAPEFILE_NAME_LENGTH):
            misfits.insert(0, name)
        else:
            taken.add(name.casefold())
    renamed = {name: free_name(name, taken) for name in misfits}
    if renamed:
        changes = listed(f"{old} → {new}" for old, new in renamed.items())
        warn(
            "{file} cannot hold some column names. It has {changes}.",
            file=file.name,
            changes=changes,
        )
    return frame.rename(columns=renamed)


def write_text(text: str, file: Path, record: Record) -> None:
    file.write_text(text, encoding="utf-8")
    write_record_beside(file, record)


def translate_figure(figure: Any) -> None:
    import matplotlib.text

    if language() == "en":
        return
    # Ticks make their labels anew at each drawing.
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        for minor in (False, True):
            labels = [label.get_text() for label in axis.get_ticklabels(minor)]
            if (said := list(map(_marked, labels))) != labels:
                shown = tuple(axis.get_view_interval())  # ticks beyond it would widen it
                axis.set_ticks(axis.get_ticklocs(minor=minor), said, minor=minor)
                axis.set_view_interval(*shown, ignore=True)
    for text in figure.findobj(matplotlib.text.Text):
        text.set_text(_marked(text.get_text()))


def _marked(text: str) -> str:
    return translated(text) if isinstance(text, Text) else text


def write_figure(figure: Any, file: Path, record: Record) -> None:
    translate_figure(figure)
    key = "Subject" if file.suffix.lower() == ".pdf" else "Description"
    record = record | {"language": language(), "drawing": getattr(figure, "drawing", None)}
    figure.savefig(file, dpi=150, metadata={key: _json(record)})


@contextmanager
def class_raster(
    file: Path, grid: Any, classes: Sequence[tuple[str, str]], record: Record
) -> Iterator[Any]:
    """A byte GeoTIFF to fill by windows. `classes` are the names and colours of 0, 1, 2…"""
    import rasterio

    colours = {code: (*bytes.fromhex(colour[1:]), 255) for code, (_, colour) in enumerate(classes)}
    with rasterio.open(
        file,
        "w",
        driver="GTiff",
        width=grid.width,
        height=grid.height,
        count=1,
        dtype="uint8",
        crs=grid.crs.to_wkt(),
        transform=grid.transform,
        nodata=0,  # so that dry ground is not drawn
        compress="deflate",
        tiled=True,
        bigtiff="if_safer",
    ) as dataset:
        dataset.write_colormap(1, colours)
        dataset.update_tags(1, **{f"CLASS_{code}": name for code, (name, _) in enumerate(classes)})
        yield dataset
        dataset.update_tags(**{RECORD_KEY: _json(record)})  # last, to hold every warning
    _check_whole(file)
    _write_category_names(file, [name for name, _ in classes])


def write_raster(raster: Any, file: Path, record: Record) -> None:
    """A float GeoTIFF that states its unit."""
    import rasterio

    grid = raster.grid
    with rasterio.open(
        file, "w", driver="GTiff", width=grid.width, height=grid.height, count=1, dtype="float32",
        crs=grid.crs.to_wkt(), transform=grid.transform, nodata=_NODATA, compress="deflate",
        predictor=3, tiled=True, bigtiff="if_safer",
    ) as dataset, raster.reader() as read:  # fmt: skip
        for window in grid.windows(_WRITTEN_AT_ONCE):
            values = np.nan_to_num(read(window).astype(np.float32), nan=_NODATA, copy=False)
            dataset.write(values, 1, window=window)
        dataset.set_band_unit(1, raster.unit)
        dataset.update_tags(**{RECORD_KEY: _json(record)})
    _check_whole(file)


def _check_whole(file: Path) -> None:
    """GDAL does not raise when the disk fills as it closes a file."""
    import rasterio

    with rasterio.open(file) as dataset:
        dataset.checksum(1)


def _write_category_names(file: Path, names: Sequence[str]) -> None:
    """GeoTIFF has no place for class names; GDAL and QGIS look for them in this file."""
    dataset = ET.Element("PAMDataset")
    categories = ET.SubElement(ET.SubElement(dataset, "PAMRasterBand", band="1"), "CategoryNames")
    for name in names:
        ET.SubElement(categories, "Category").text = name
    ET.ElementTree(dataset).write(f"{file}.aux.xml", encoding="utf-8")
