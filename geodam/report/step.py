"""The report step."""

from functools import partial
from pathlib import Path
from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, grouped
from geodam.progress import Progress


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.report.study import report_on

    report = report_on(**values, progress=progress)
    summary = {"findings": report.findings, "size_kb": len(report.html.encode()) // 1000}
    return Result({"output": partial(_write, report.html)}, summary)


def _write(page: str, file: Path, record: dict[str, Any]) -> None:
    import html
    import json

    from geodam.io.records import without_folders

    record = without_folders(record) | {key: record[key] for key in ("summary", "warnings")}
    tag = f'<meta name="geodam" content="{html.escape(json.dumps(record))}">\n<title>'
    file.write_text(page.replace("<title>", tag, 1), encoding="utf-8")


# fmt: off
STEP = Step(
    name="report",
    title="Report",
    group="Report",
    help="Write one HTML file about a study, ready to print. It opens with the findings in plain words, a map and "
    "the warnings. Close-ups and a map to explore follow, and then the methods, tables, inputs and checksums.",
    method="From the record that each result carries",
    inputs=grouped(
        "Study",
        Input("results", "folder", "Results",
              "The folder that the steps saved to. The command line also takes single files.",
              required=True, many=True),
        Input("title", "text", "Title", "For the top of the page."),
        Input("author", "text", "Author", "Who signs it."),
    ),
    outputs=(Output("output", "page", "Report", "It needs no other file, and no internet."),),
    figures=(Figure("findings", "Findings", "list", long=False), Figure("size_kb", "Size (kB)")),
    tags="HTML, print, summary, document",
    example="--results results --output report.html",
    run=_run,
)
# fmt: on
