"""The report step."""

from functools import partial
from pathlib import Path
from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, grouped
from geodam.progress import Progress


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.report.study import report_html

    page = report_html(**values, progress=progress)
    return Result({"output": partial(_write, page)}, {"size_kb": len(page.encode()) // 1000})


def _write(page: str, file: Path, record: dict[str, Any]) -> None:
    import html
    import json

    # The page is handed on, so it names none of its author's folders.
    inputs = {Path(path).name: digest for path, digest in record["inputs"].items()}
    results = [Path(path).name for path in record["parameters"]["results"]]
    record = record | {"inputs": inputs, "parameters": record["parameters"] | {"results": results}}
    del record["folder"], record["layers"]
    tag = f'<meta name="geodam" content="{html.escape(json.dumps(record))}">\n<title>'
    file.write_text(page.replace("<title>", tag, 1), encoding="utf-8")


# fmt: off
STEP = Step(
    name="report",
    title="Report",
    group="Report",
    help="Write one HTML file about a study, ready to print. It has the headline figures, maps, "
    "plots, tables, warnings, assumptions, references, and the checksums of the inputs.",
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
    figures=(Figure("size_kb", "Size (kB)"),),
    tags="HTML, print, summary, document",
    example="--results results --output report.html",
    run=_run,
)
# fmt: on
