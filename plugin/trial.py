"""Real steps on tiny inputs, to show that a new engine runs and gives the known answers."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from . import engine
from .language import Text
from .packages import Failed

_SQUARE = [[5e5, 2e6], [500200, 2e6], [500200, 2000100], [5e5, 2000100], [5e5, 2e6]]
_INPUTS = {
    "depth.asc": "ncols 2\nnrows 1\nxllcorner 500000\nyllcorner 2000000\ncellsize 100\n2.5 0\n",
    "blocks.geojson": json.dumps(
        {
            "type": "FeatureCollection",
            "crs": {"type": "name", "properties": {"name": "EPSG:32614"}},
            "features": [
                {
                    "type": "Feature",
                    "properties": {"population": 100},
                    "geometry": {"type": "Polygon", "coordinates": [_SQUARE]},
                }
            ],
        }
    ),
    "town.inp": "[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 40\n[PIPES]\nP R J 100 300 120\n"
    "[OPTIONS]\nUNITS LPS\n[COORDINATES]\nR 500000 2000000\nJ 500100 2000000\n[END]\n",
    "damage.csv": "pipe_id,p_fail,mode\nP,1,break\n",
}
# Each step with its flags, and a figure of its summary with the right value.
_JOBS: dict[str, list[tuple[str, dict[str, Any], dict[str, float]]]] = {
    "dam": [
        (
            "population-at-risk",
            {"blocks": "blocks.geojson", "depth": "depth.asc", "output": "par.gpkg"}
            | {"flood-crs": "EPSG:32614", "scheme": "mudflow-depth"},
            {"par_high": 50},  # half of the block is deep
        ),
        ("report", {"results": "par.gpkg", "output": "report.html"}, {}),
    ],
    "earthquake": [
        (
            "supply-risk",
            {"network": "town.inp", "damage": "damage.csv", "output": "nodes.xlsx"}
            | {"runs": 100, "workers": 2},
            {"deficit_mean": 1},  # its only main breaks
        )
    ],
}


def try_job(python: Path, job: str, scratch: Path, feedback: QgsProcessingFeedback) -> None:
    folder, quiet = Path(tempfile.mkdtemp(dir=scratch)), _Quiet(feedback)
    for name, text in _INPUTS.items():
        (folder / name).write_text(text, encoding="ascii")
    for step, flags, answers in _JOBS[job]:
        arguments = [f"--{k}={folder / v if '.' in str(v) else v}" for k, v in flags.items()]
        try:
            summary = engine.run_step(str(python), [step, *arguments], quiet)
        except (QgsProcessingException, OSError) as error:
            feedback.pushConsoleInfo(str(error))
            cause = "\n".join(str(error).strip().splitlines()[-4:])
            raise Failed(
                Text("A trial of {step} failed.\n{cause}", step=step, cause=cause)
            ) from None
        for name, answer in answers.items():
            if abs(summary[name] - answer) > 1e-3 * answer:
                raise Failed(
                    Text(
                        "A trial of {step} gave {summary} for {answer}.",
                        step=step,
                        summary=summary[name],
                        answer=answer,
                    )
                )


class _Quiet:
    """Its warnings are about the tiny inputs, and would only alarm."""

    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self.isCanceled = feedback.isCanceled
        self.setProgress = self.pushWarning = self.pushInfo = self.pushDebugInfo = repr
