"""A summary as the terminal shows it."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from geodam.declaration import Step
from geodam.figures import summary_lines
from geodam.io.readings import in_brief
from geodam.repeating.reuse import EVERYTHING
from geodam.steps import WORDED
from geodam.translation import joined, translated


def in_full(step: Step, summary: dict[str, Any]) -> Iterator[str]:
    yield from summary_lines(map(asdict, step.figures), summary, WORDED, headers={})
    yield from [translated("Read:")] * bool(summary["read"])
    yield from (f"  {in_brief(file)}" for file in summary["read"])
    yield from _reused(summary)
    for file in summary["outputs"].values():
        is_kept = summary.get("reused") == [EVERYTHING]
        yield (
            translated("Kept {file}", file=file)
            if is_kept
            else translated("Wrote {file}", file=file)
        )


def in_short(summary: dict[str, Any]) -> Iterator[str]:
    """Of a study, whose report has the rest."""
    yield from map(translated, summary["findings"])
    if assumed := list(filter(None, map(_assumed_in, summary["read"]))):
        yield translated("Units were assumed for {inputs}.", inputs=", ".join(assumed))
    yield from _reused(summary)
    yield translated("The report is {file}", file=summary["outputs"]["report"])


def _assumed_in(file: dict[str, Any]) -> str:
    units = [
        f"{read['quantity']}: " * read["origin"].startswith("column ") + read["unit"]
        for read in file["quantities"]
        if read["unit_is"] == "assumed"
    ]
    name = file["file"] or translated("Typed in")
    return f"{name} ({', '.join(dict.fromkeys(units))})" if units else ""


def _reused(summary: dict[str, Any]) -> Iterator[str]:
    if summary.get("reused") == [EVERYTHING]:
        yield translated(
            "Nothing has changed, so nothing was computed again. --force computes it all."
        )
    elif summary.get("reused"):
        yield translated(
            "Reused from an earlier run: {parts}.", parts=joined(", ", summary["reused"])
        )
