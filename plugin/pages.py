"""HTML, written on this machine in the user's language: the help, and a run's results."""

from __future__ import annotations

import html
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils

from .catalogue import Declared
from .language import LANGUAGE, tr

safe = partial(html.escape, quote=False)
_STYLE = (
    "body {font-family: sans-serif; max-width: 52em; margin: 1em auto; line-height: 1.4} "
    "dd {margin-bottom: 0.6em} code {color: #555} img {max-width: 100%}"
)


def by_heading(inputs: Iterable[Declared]) -> Iterator[tuple[str, list[Declared]]]:
    for (heading, _), members in groupby(inputs, lambda one: (one["group"], one["advanced"])):
        yield heading, list(members)


def panel(introduction: str, inputs: Mapping[str, Declared], results: list[Declared]) -> str:
    """Beside the dialog. QGIS makes a paragraph of each line."""
    sections = [*by_heading(one for one in inputs.values() if not one["advanced"])]
    lines = [safe(introduction)]
    for heading, members in [*sections, *[(tr("Results"), results)] * bool(results)]:
        lines.append(f"<h3>{safe(heading)}</h3>")
        lines += (f"<b>{safe(one['label'])}</b>: {safe(one['help'])}" for one in members)
    return "\n".join(lines)


def help_url(algorithm: Any, inputs: Mapping[str, Declared]) -> str:
    """Every parameter and output, with the name that scripts know it by."""
    introduction = algorithm.shortHelpString().partition("<h3>")[0]
    body = [f"<p><code>geodam:{algorithm.name()}</code></p>"]
    body += (f"<p>{line}</p>" for line in introduction.splitlines())
    entries = []
    for one in algorithm.parameterDefinitions():
        if not one.isDestination():
            declared = inputs.get(one.name(), {"group": tr("Inputs"), "advanced": False})
            heading = declared["group"] + f" ({tr('advanced')})" * declared["advanced"]
            said = [one.help()]
            if declared.get("choices"):
                said.append(tr("In scripts: {names}.", names=", ".join(declared["choices"])))
            if declared.get("default") not in (None, ""):
                said.append(tr("Default: {default}.", default=declared["default"]))
            entries.append((heading, one, " ".join(said)))
    for one in algorithm.outputDefinitions():
        parameter = algorithm.parameterDefinition(one.name())
        entries.append((tr("Results"), one, parameter.help() if parameter else ""))
    for heading, members in groupby(entries, lambda entry: entry[0]):
        terms = "".join(
            f"<dt><b>{safe(one.description())}</b> <code>{safe(one.name())}</code></dt><dd>{safe(said)}</dd>"
            for _, one, said in members
        )
        body.append(f"<h3>{safe(heading)}</h3><dl>{terms}</dl>")
    file = Path(QgsProcessingUtils.tempFolder(), f"geodam-{algorithm.name()}.html")
    return _written(file, algorithm.displayName(), body).as_uri()


def of_results(
    title: str,
    *,
    findings: list[str],
    report: str | None,
    warnings: list[str],
    figures: str,
    plots: Mapping[str, str],
) -> str:
    """`plots` are files by label. They are copied, so the page goes on showing this run's."""
    folder = Path(tempfile.mkdtemp(prefix="results-", dir=QgsProcessingUtils.tempFolder()))
    body = [f"<ul>{''.join(f'<li>{safe(one)}</li>' for one in findings)}</ul>"] if findings else []
    if report:
        body.append(f"<p>{link_to_report(report)}</p>")
    body += [f'<p style="color: #b34700">{safe(warning)}</p>' for warning in warnings]
    body.append(f"<pre>{safe(figures)}</pre>")
    for number, (label, file) in enumerate(plots.items()):
        copy = Path(shutil.copyfile(file, folder / f"plot{number}{Path(file).suffix.lower()}"))
        picture = f'<img src="{copy.as_uri()}" alt="{html.escape(label)}">'
        shown = picture if copy.suffix == ".png" else safe(label)
        body.append(f'<p><a href="{copy.as_uri()}">{shown}</a></p>')
    return str(_written(folder / "index.html", title, body))


def link_to_report(file: str) -> str:
    return f'<a href="{Path(file).absolute().as_uri()}">{safe(tr("Open the full report"))}</a>'


def _written(file: Path, title: str, body: list[str]) -> Path:
    head = f'<meta charset="utf-8"><title>{safe(title)}</title><style>{_STYLE}</style>'
    lines = [f'<!doctype html><html lang="{LANGUAGE}">', head, f"<h2>{safe(title)}</h2>", *body]
    file.write_text("\n".join(lines), encoding="utf-8")
    return file
