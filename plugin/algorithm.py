"""The one algorithm that serves every step of the catalogue."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingUtils,
)

from . import catalogue, checks, child, engine, loading, outcome, pages, parameters
from .catalogue import Declared, parameter_name
from .destinations import Destination
from .guided import Guided, Part
from .language import Text, failure, tr
from .portable import translation
from .replacing import replacing
from .sources import Sources


class StepAlgorithm(Guided, QgsProcessingAlgorithm):
    def __init__(self, step: Declared) -> None:
        super().__init__()
        self._step, self.inputs = step, parameters.inputs(step)

    def createInstance(self) -> StepAlgorithm:
        return StepAlgorithm(self._step)

    def name(self) -> str:
        return self._step["name"].replace("-", "")

    def displayName(self) -> str:
        return self._step["numbered"]

    def group(self) -> str:
        return self._step["group"]

    def groupId(self) -> str:
        return self._step["group_id"]

    def shortDescription(self) -> str:
        return self._step["help"].split(". ")[0] + "."

    def shortHelpString(self) -> str:
        introduction = f"{self._step['help']}\n{tr('Method')}: {self._step['method']}."
        return pages.panel(introduction, self.inputs, self._step["outputs"])

    def canExecute(self) -> tuple[bool, str]:
        reason = engine.why_unavailable()
        return not reason, tr(reason)

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in parameters.parameters(self._step):
            self.addParameter(parameter)
        for output in (
            *parameters.folder_outputs(self._step),
            *parameters.figure_outputs(self._step),
        ):
            self.addOutput(output)

    def parts(self, values: dict) -> Iterator[Part]:
        yield self._step, values, {name: name for name in self.inputs}

    def processAlgorithm(
        self, values: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        values = checks.native(values)
        for problem in checks.given_twice(self._step, values):  # a model does not check its steps
            raise QgsProcessingException(problem)
        python = engine.ready_python()
        scratch = Path(tempfile.mkdtemp(prefix="geodam-", dir=QgsProcessingUtils.tempFolder()))
        try:
            return self._run(python, self.with_positions(values), context, feedback, scratch)
        except child.Cancelled:
            return {}
        except OSError as error:
            raise failure("geodam could not be run: {error}", error=error) from error
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _run(
        self,
        python: str,
        values: dict,
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        scratch: Path,
    ) -> dict[str, Any]:
        step, sources = self._step, Sources(self, values, context, scratch)
        inputs = [a for declared in step["inputs"] for a in sources.arguments(declared)]
        destinations = [
            Destination(self, d, values, context, scratch) for d in parameters.flagged_outputs(step)
        ]
        outputs = [a for destination in destinations for a in destination.arguments()]
        arguments = [step["name"], *inputs, *outputs]
        told = {**sources.views, "messages": translation.sources_in(sources.views)}
        (views := scratch / "views.json").write_text(json.dumps(told), encoding="utf-8")
        record = " ".join([f"geodam {catalogue.VERSION} {step['name']}", *inputs])
        for stand_in, view in sources.views.items():
            record = record.replace(stand_in, view["source"])
            if view["changes"]:
                said = [
                    Text("{source} was read as QGIS showed it.", source=Path(view["source"]).name),
                    *view["changes"],
                ]
                feedback.pushInfo(" ".join(map(tr, said)))
                record = " ".join([record, *said])
        for destination in destinations:
            destination.refuse_inputs(sources.views)
        places = {k: v for one in destinations for k, v in one.places(step["outputs"]).items()}
        with replacing(context, places, feedback) as layers:
            summary = engine.run_step(
                python,
                arguments,
                feedback,
                views=views,
                reword=partial(outcome.with_labels, step),
                release=layers.close,
            )
            worded = translation.restored(summary, summary.pop("messages", {}))
            written, group = summary.pop("outputs"), loading.Group(step["title"])
            results: dict[str, Any] = {
                destination.name: destination.deliver(record, layers.close, group)
                for destination in destinations
                if destination.wanted and destination.declared["name"] in written
            }
        results[parameters.PAGE] = outcome.show(step, worded, written, feedback)
        if step["outputs"][0]["kind"] == "folder":
            results.update(destinations[0].deliver_folder(step, written, group, feedback))
        for figure in parameters.plain_figures(step):
            results[parameter_name(figure)] = summary.get(figure["name"])
        return {**results, parameters.SUMMARY: json.dumps(summary)}
