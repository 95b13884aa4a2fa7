"""One self-contained HTML file about a study."""

import base64
import datetime
import io
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import geopandas as gpd
import jinja2
import pandas as pd
from matplotlib.figure import Figure

from geodam.declaration import FILE_INPUTS, Output
from geodam.errors import listed, warn
from geodam.figures import kind_of, shown
from geodam.io.layers import NoRowsError, read_features
from geodam.io.locations import Location
from geodam.io.readings import collected_readings
from geodam.io.records import records_in
from geodam.io.tables import read_table
from geodam.io.writers import translate_figure
from geodam.plots.stored import redrawn
from geodam.progress import Progress, silent
from geodam.report.freshness import doubts
from geodam.report.gathering import Run, gather
from geodam.report.maps import layer_map, raster_map
from geodam.report.older import recognised
from geodam.report.tables import MOST_ROWS, as_table
from geodam.steps import LABELS
from geodam.translation import Text, language, translated
from geodam.version import __version__

_FEWEST_POINTS = 6
_LAYERS_AS_TABLES = ("recommended",)


def report_html(
    results: str | Path | Sequence[str | Path],
    *,
    title: str | None = None,
    author: str | None = None,
    progress: Progress = silent,
) -> str:
    """The HTML of a report on results that the steps wrote.

    Parameters
    ----------
    results
        Files, or folders that hold them. Each brings the other files of its run.
    title, author
        For the top of the page.
    """
    runs, leftovers = gather([results] if isinstance(results, str | Path) else results)
    stale, sections = doubts(runs), []
    if leftovers:
        stale.append(
            Text(
                "Files of runs that have been replaced are left out: {leftovers}.",
                leftovers=listed(leftovers),
            )
        )
    for warning in stale:
        warn(warning)
    for run in runs:
        with collected_readings():  # the results that it shows are not its own readings
            sections.append(_section(run))
        progress(len(sections) / len(runs))
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["t"] = translated
    template = Path(__file__).with_name("study.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        language=language(),
        title=title or translated("Risk study"),
        author=author,
        date=datetime.date.today().isoformat(),
        version=__version__,
        headlines=[card for run in runs for card in _headlines(run)],
        sections=sections,
        stale=stale,
        references=sorted({citation for run in runs for citation in _citations(run)}),
    )


def _citations(run: Run) -> list[str]:
    known = run.record["parameters"] | run.record.get("summary", {})
    return [work.citation for work in run.step.works if work.is_used(known)]


def _headlines(run: Run) -> list[dict[str, Any]]:
    summary, figures = run.record.get("summary", {}), {f.name: f for f in run.step.figures}
    cards = []
    for name, *ends in run.step.headlines:
        figure, value = figures[name], summary.get(name)
        kind = kind_of(name, figure.kind)
        span = [shown(summary[end], kind) for end in ends if summary.get(end) is not None]
        card = {
            "step": run.step.title,
            "file": run.main_file,
            "label": translated(figure.label),
            "range": " – ".join(span) if len(set(span)) > 1 else "",
        }
        if name == "cheapest":
            cards += [
                card
                | {"label": f"{card['label']}: {translated(row['basis'])}", "value": row["option"]}
                for row in value
            ]
        elif value is not None:
            cards.append(card | {"value": shown(value, kind)})
    return cards


def _section(run: Run) -> dict[str, Any]:
    summary, given = run.record.get("summary", {}), run.record["parameters"]
    figures, tables, pictures = [], [], []
    for figure in run.step.figures:
        value = summary.get(figure.name)
        if isinstance(value, list) and value and isinstance(value[0], dict):
            tables.append(as_table(figure.label, pd.DataFrame(value), figure.name))
        elif value not in (None, []):
            kind = kind_of(figure.name, figure.kind if figure.long else "text")
            each = value if isinstance(value, list) else [value]
            figures.append((figure.label, listed((shown(one, kind) for one in each), MOST_ROWS)))
    for output in run.step.outputs:
        if output.name not in run.files:
            continue
        if picture := _picture(run, output):
            kind = "png" if picture.startswith(b"\x89PNG") else "svg+xml"
            pictures.append((output.label, kind, base64.b64encode(picture).decode()))
        tabular = output.kind == "table" or output.name in _LAYERS_AS_TABLES
        if tabular and 0 < len(frame := _rows(run.files[output.name])) <= MOST_ROWS:
            messages = records_in(run.files[output.name])[0][1].get("messages", {})
            table = as_table(output.label, frame, output.name, messages)
            if all(table["parts"] != earlier["parts"] for earlier in tables):
                tables.append(table)
    return {
        "step": run.step,
        "record": run.record,
        "file": run.main_file,
        "warnings": list(map(recognised, run.record["warnings"])),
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


def _rows(where: Location) -> pd.DataFrame:
    if where.suffix in (".csv", ".xlsx"):
        return read_table(where.path, keep_totals=True)
    try:
        return read_features(str(where))
    except NoRowsError:  # such as a layer of what is left unconnected
        return pd.DataFrame()


def _as_given(value: Any, kind: str) -> str:
    """Unrounded, and without the folders of the author's machine."""
    values = value if isinstance(value, list) else [value]
    if kind in FILE_INPUTS:
        return ", ".join(Path(str(path)).name for path in values)
    if kind == "choice":
        return value if translated(value) == value else f"{translated(value)} ({value})"
    return ", ".join(shown(one, "exact") for one in values)


def _picture(run: Run, output: Output) -> bytes | None:
    where = run.files[output.name]
    if output.kind == "plot":
        return _plot(where) if where.suffix in (".png", ".svg") else None
    if output.style is None:
        return None
    if output.kind == "raster":
        figure = raster_map(where.path, output.style, output.label)
    else:
        layer = _rows(where)
        if not isinstance(layer, gpd.GeoDataFrame) or output.style.field not in layer:
            return None
        if layer.crs is None or (layer.geometry.isna() | layer.is_empty).all():
            return None
        if len(layer) < _FEWEST_POINTS and (layer.geom_type == "Point").all():
            return None
        figure = layer_map(layer, output.style, LABELS.get(output.style.field, output.label))
    return _png(figure)


def _plot(where: Location) -> bytes:
    """As it was saved, if that is in the report's language or its data cannot be drawn again."""
    for _, record in records_in(where):
        if record.get("language") != language():
            with suppress(LookupError, TypeError, ValueError, AttributeError):
                return _png(redrawn(record["drawing"]))
    return where.path.read_bytes()


def _png(figure: Figure) -> bytes:
    translate_figure(figure)
    figure.savefig(stream := io.BytesIO(), format="png", dpi=130)
    return stream.getvalue()
