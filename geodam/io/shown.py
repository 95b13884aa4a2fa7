"""QGIS's copy of a layer, with what the copy lost: true field names, and all that a table states."""

import pandas as pd

from geodam.errors import InputError, collected_warnings, warn
from geodam.io.locations import Location
from geodam.io.table_rows import body_of
from geodam.io.tables import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, read_table, warn_of_scale
from geodam.views import View


def restored(copy: pd.DataFrame, view: View, name: str) -> pd.DataFrame:
    frame, units, titles = copy.rename(columns=view.renamed), dict[str, str](), []
    if (own := _stated_in(view.source if view.is_file else "", list(frame))) is not None:
        frame = _data_rows(frame, name)
        frame.attrs["decimal_marks"] = own["decimal_marks"]
        units, titles = own["units"], [own["title"]]
    for other in view.draws_on:
        if (theirs := _stated_in(other["source"], [])) is not None:
            joined = {other["prefix"] + column: unit for column, unit in theirs["units"].items()}
            units, titles = joined | units, [*titles, theirs["title"]]
    frame.attrs.update(units=units, title="\n".join(titles))
    warn_of_scale(frame.attrs["title"], name)
    return frame


def _stated_in(source: str, columns: list[str]) -> dict | None:
    where = Location.parse(source)
    if where.suffix not in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES) or not where.path.is_file():
        return None
    try:
        with collected_warnings():  # they are of rows that the copy may not have
            expected = [(column,) for column in columns]
            return read_table(where.path, sheet=where.layer, expected=expected).attrs
    except InputError as error:
        warn("Any units in {source} are not read. {error}", source=source, error=error)
        return None


def _data_rows(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """To QGIS, a row of units or of totals is a feature like any other."""
    cells = frame.drop(columns="geometry", errors="ignore").astype(object)
    rows = [[None if pd.isna(c) or c == "" else c for c in row] for row in cells.to_numpy()]
    body = body_of(list(cells), rows, name, keep_totals=False)
    kept = set(map(id, body.rows))
    data = frame[[id(row) in kept for row in rows]].reset_index(drop=True)
    data.attrs["left_out"] = body.left_out
    return data
