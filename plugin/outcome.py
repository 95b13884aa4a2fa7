"""What a run found, in the log and on a page: the findings first, then warnings, figures and plots."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from . import catalogue, pages
from .catalogue import Declared, flag
from .language import LANGUAGE, tr
from .portable import figures, translation

_SHOWN_APART = ("title", "findings")


def show(step: Declared, summary: dict[str, Any], written: dict[str, str], feedback: Any) -> str:
    """Gives the page."""
    findings = [with_labels(step, tr(one)) for one in summary.get("findings") or []]
    for finding in findings:
        feedback.pushInfo(finding)
    if reused := summary.get("reused"):
        parts = ", ".join(map(tr, reused))
        feedback.pushInfo(tr("Reused from an earlier run: {parts}.", parts=parts))
    if report := written.get("report"):
        plain = f"{tr('Report')}: {report}"
        if hasattr(feedback, "pushFormattedMessage"):  # from QGIS 3.36
            feedback.pushFormattedMessage(pages.link_to_report(report), plain)
        else:
            feedback.pushInfo(plain)
    listed = [figure for figure in step["figures"] if figure["name"] not in _SHOWN_APART]
    with translation.speaking(LANGUAGE):
        text = "\n".join(
            figures.summary_lines(listed, summary, catalogue.WORDED, catalogue.COLUMNS)
        )
    # The log is HTML, which would close up the columns.
    feedback.pushConsoleInfo(re.sub("  +", lambda gap: "\xa0" * len(gap[0]), text))
    plots = {
        d["label"]: written[d["name"]]
        for d in step["outputs"]
        if d["kind"] == "plot" and Path(written.get(d["name"], "")).is_file()
    }
    return pages.of_results(
        summary.get("title") or step["title"],
        findings=findings,
        report=report,
        warnings=[with_labels(step, warning) for warning in summary["warnings"]],
        figures=text,
        plots=plots,
    )


def with_labels(step: Declared, message: str) -> str:
    """The engine names its flags; here the user sees labels."""
    labels = {flag(d): d["label"] for d in (*step["inputs"], *step["outputs"])}
    return re.sub(
        r"--[a-z][a-z0-9-]*",
        lambda found: f"“{labels[found[0]]}”" if found[0] in labels else found[0],
        message,
    )
