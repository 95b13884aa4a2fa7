"""The appendices' section on one run: all its figures, maps, plots and tables, and what it was given."""

from contextlib import suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from geodam.declaration import FILE_INPUTS, Output
from geodam.errors import listed
from geodam.figures import kind_of, shown
from geodam.io.locations import Location
from geodam.io.records import records_in
from geodam.plots.stored import redrawn
from geodam.report.gathering import Run, rows_of
from geodam.report.older import recognised
from geodam.report.pictures import Picture, of_plot, of_sheet
from geodam.report.scene import (
    Cells,
    Features,
    Scene,
    cells_of,
    extent_of,
    framed,
    read_drawable,
    styled,
)
from geodam.report.tables import MOST_ROWS, as_table
from geodam.report.wording import (
    in_words,
    may_change_the_result,
    quantity_in,
    with_bare_names,
    with_labels,
)
from geodam.steps import LABELS, STUDY_STEPS
from geodam.translation import Text, language, translated

_FEWEST_POINTS, _LONGEST_FIGURE = 6, 20
_LAYERS_AS_TABLES = ("recommended",)
# What the report's main map shows already.
_ON_THE_MAIN_MAP = {
    "dam-study": ("map", "depth", "fronts", "ranking_layer"),
    "route-flood": ("map", "depth", "fronts"),
    "earthquake-study": ("people", "pipes_output", "sites_output", "facilities_output"),
}
_NAMES_OF_CHOICES = ("mode_rule", "method", "scheme")


def citations_of(run: Run) -> list[str]:
    known = run.record["parameters"] | run.summary
    return [work.citation for work in run.step.works if work.is_used(known)]


def section_of(run: Run, scene: Scene | None) -> dict[str, Any]:
    """`scene` is that of its story, if the report has it as a main map."""
    summary, given = run.summary, run.record["parameters"]
    figures, tables, pictures = [], [], []
    for figure in run.step.figures:
        value = summary.get(figure.name)
        if isinstance(value, list) and value and isinstance(value[0], dict):
            tables.append(as_table(figure.label, pd.DataFrame(value), figure.name))
        elif value not in (None, []) and figure.name != "title":
            kind = kind_of(figure.name, figure.kind if figure.long else "text")
            each = value if isinstance(value, list) else [value]
            if figure.name in _NAMES_OF_CHOICES:
                each = list(map(in_words, each))
            elif not figure.long:
                each = [with_labels(one, run.step) if isinstance(one, str) else one for one in each]
            figures.append((figure.label, listed((shown(one, kind) for one in each), MOST_ROWS)))
    for output in run.step.outputs:
        if output.name not in run.files:
            continue
        is_mapped = scene and output.name in _ON_THE_MAIN_MAP.get(run.step.name, ())
        if not is_mapped and (picture := _picture(run, output, scene)):
            pictures.append(picture)
        tabular = output.kind == "table" or output.name in _LAYERS_AS_TABLES
        if tabular and 0 < len(frame := _if_short(run.files[output.name])) <= MOST_ROWS:
            messages = records_in(run.files[output.name])[0][1].get("messages", {})
            table = as_table(output.label, frame, output.name, messages)
            if all(table["parts"] != earlier["parts"] for earlier in tables):
                tables.append(table)
    for part in (part for table in tables for part in table["parts"]):  # a cell may hold a warning
        part["rows"] = [
            [
                with_bare_names(cell, run.record) if len(cell) > _LONGEST_FIGURE else cell
                for cell in row
            ]
            for row in part["rows"]
        ]
    return {
        "step": run.step,
        "record": run.record,
        "file": "" if run.step.outputs[0].kind == "folder" else run.main_file,
        "name": run.summary.get("title") or translated(run.step.title),
        "method": _method(run),
        "warnings": [_warning(recognised(one), run) for one in run.record["warnings"]],
        "quantity": partial(quantity_in, run.step),
        "figures": figures,
        "tables": tables,
        "pictures": pictures,
        "files": list(run.record["outputs"].values()),
        "parameters": [
            (
                declared.label,
                _as_given(given[declared.name], declared.kind),
                given[declared.name] == declared.default,
            )
            for declared in run.step.inputs
            if declared.name in given
        ],
        "read": run.record.get("read", []),
        "views": [_view(view) for view in run.record.get("views", [])],
        "inputs": [
            (Path(file).name, digest) for file, digest in run.record.get("inputs", {}).items()
        ],
    }


def _view(view: dict[str, Any]) -> dict[str, Any]:
    name, read, saved = (
        PureWindowsPath(view["source"]).name,
        view["features"],
        view["features_saved"],
    )
    said = [Text("{name} was read as QGIS showed it.", name=name), *view["changes"]]
    if saved is not None:
        said.append(
            Text("Features read: {read:,}, of {saved:,} in its source.", read=read, saved=saved)
        )
    elif read is not None:
        said.append(Text("Features read: {read:,}.", read=read))
    files = [(PureWindowsPath(f).name, sha) for f, sha in view["taken_from"]["inputs"].items()]

    def is_own(file: str) -> bool:
        own = Location.parse(name)
        return file == own.path.name or (own.suffix == ".shp" and Path(file).stem == own.path.stem)

    return {
        "name": name,
        "said": " ".join(map(translated, said)),
        "sha256": view["sha256"],
        "files": [(file, sha) for file, sha in files if not (view["sha256"] and is_own(file))],
    }


def _warning(warning: str, run: Run) -> dict[str, Any]:
    """As the step gave it, and for the first page if it belongs there."""
    plainly = with_labels(warning, run.step) * may_change_the_result(warning)
    return {
        "given": with_bare_names(translated(warning), run.record),
        "plainly": with_bare_names(plainly, run.record),
    }


def _if_short(where: Location) -> pd.DataFrame:
    """A long CSV is not worth reading."""
    if where.suffix == ".csv" and where.path.read_bytes().count(b"\n") > 5 * MOST_ROWS:
        return pd.DataFrame()
    return rows_of(where)


def _method(run: Run) -> str:
    """A study's names the steps that it runs."""
    said = translated(run.record["method"])
    for name, step in STUDY_STEPS.items() if run.step.name.endswith("-study") else ():
        said = said.replace(name, f"“{translated(step.title)}”") if "-" in name else said
    return said


def _as_given(value: Any, kind: str) -> str:
    """Unrounded, and without the folders of the author's machine."""
    values = value if isinstance(value, list) else [value]
    if kind in FILE_INPUTS:
        return ", ".join(Path(str(path)).name for path in values)
    if kind == "choice":
        return translated(in_words(value))
    return ", ".join(shown(one, "exact") for one in values)


def _picture(run: Run, output: Output, scene: Scene | None) -> Picture | None:
    where, style = run.files[output.name], output.style
    if output.kind == "plot":
        return _plot(output.label, where) if where.suffix in (".png", ".svg") else None
    if style is None:
        return None
    shown: Cells | Features
    if output.kind == "raster":
        shown = cells_of(output.label, where.path, style)
        extent = extent_of(shown)
    else:
        layer = read_drawable(where)
        if layer is None or style.field not in layer:
            return None
        if len(layer) < _FEWEST_POINTS and (layer.geom_type == "Point").all():
            return None
        shown, extent = styled(LABELS.get(style.field, output.label), layer, style), layer.geometry
    own = framed(output.label, extent)
    return of_sheet((scene or own).of_only(shown, own))


def _plot(label: str, where: Location) -> Picture:
    """As it was saved, if that is in the report's language or its data cannot be drawn again."""
    for _, record in records_in(where):
        if record.get("language") != language():
            with suppress(LookupError, TypeError, ValueError, AttributeError):
                return of_plot(label, redrawn(record["drawing"]))
    return Picture(label, where.path.read_bytes())
