"""The one algorithm that serves every step of the catalogue."""

from __future__ import annotations

import json
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingUtils,
)

from . import catalogue, child, engine, parameters
from .catalogue import Declared, flag, parameter_name
from .destinations import Destination
from .language import Text, failure, tr
from .replacing import replacing
from .sources import Sources, engine_only_file, is_blank


class StepAlgorithm(QgsProcessingAlgorithm):
    def __init__(self, step: Declared) -> None:
        super().__init__()
        self._step = step

    def createInstance(self) -> StepAlgorithm:
        return StepAlgorithm(self._step)

    def name(self) -> str:
        return self._step["name"].replace("-", "")

    def displayName(self) -> str:
        return self._step["title"]

    def group(self) -> str:
        return self._step["group"]

    def groupId(self) -> str:
        return self._step["group_id"]

    def shortDescription(self) -> str:
        return self._step["help"].split(". ")[0] + "."

    def shortHelpString(self) -> str:
        return parameters.help_html(self._step)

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

    def _with_positions(self, values: dict) -> dict:
        """A script may give a choice by its name, as on the command line."""
        positions = {
            name: declared["choices"].index(values[name])
            for declared in self._step["inputs"]
            if isinstance(values.get(name := parameter_name(declared)), str)
            and values[name] in declared["choices"]
        }
        return {**values, **positions}

    def given_twice(self, values: dict) -> str:
        """The complaint, if an input comes in two forms, or a required one in none."""
        for declared in self._step["inputs"]:
            forms = [declared, *parameters.stand_ins(declared)]
            given = [one for one in forms if not is_blank(values.get(parameter_name(one)))]
            if len(forms) > 1 and (len(given) > 1 or (declared["required"] and not given)):
                if declared["kind"] != "layer":
                    return tr("Give {label} in one way only.", label=declared["label"])
                return tr(
                    "Give {label} as a layer or as a file, and not as both.",
                    label=declared["label"],
                )
        return ""

    def beyond_qgis(self, values: dict, context: QgsProcessingContext) -> set[str]:
        """The parameters whose values the step takes, though QGIS might refuse them."""
        return {
            name
            for declared in self._step["inputs"]
            for one in (declared, *parameters.stand_ins(declared))
            if not is_blank(value := values.get(name := parameter_name(one)))
            and (
                (isinstance(value, str) and value in one["choices"])
                or engine_only_file(one, value, context)
            )
        }

    def checkParameterValues(self, values: dict, context: QgsProcessingContext) -> tuple[bool, str]:
        taken = self.beyond_qgis(values, context)
        problem = self.given_twice(values) or refusal(self, values, taken, context)
        return not problem, problem

    def processAlgorithm(
        self, values: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if problem := self.given_twice(values):  # a model does not check its steps
            raise QgsProcessingException(problem)
        python = engine.ready_python()
        scratch = Path(tempfile.mkdtemp(prefix="geodam-", dir=QgsProcessingUtils.tempFolder()))
        try:
            return self._run(python, self._with_positions(values), context, feedback, scratch)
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
        (views := scratch / "views.json").write_text(json.dumps(sources.views), encoding="utf-8")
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
                reword=self._with_labels,
                release=layers.close,
            )
            written = summary.pop("outputs")
            results: dict[str, Any] = {
                destination.name: destination.deliver(record, layers.close)
                for destination in destinations
                if destination.wanted and destination.declared["name"] in written
            }
        if step["outputs"][0]["kind"] == "folder":
            results.update(destinations[0].deliver_folder(step["outputs"], written))
        for figure in parameters.plain_figures(step):
            value = results[parameter_name(figure)] = summary.get(figure["name"])
            if value is not None:
                feedback.pushInfo(f"{figure['label']}: {_shown(value, figure['kind'])}")
        return {**results, parameters.SUMMARY: json.dumps(summary)}

    def _with_labels(self, message: str) -> str:
        """The engine names its flags; here the user sees labels."""
        labels = {flag(d): d["label"] for d in (*self._step["inputs"], *self._step["outputs"])}
        return re.sub(
            r"--[a-z][a-z0-9-]*",
            lambda found: f"“{labels[found[0]]}”" if found[0] in labels else found[0],
            message,
        )


def refusal(algorithm: Any, values: dict, taken: set[str], context: QgsProcessingContext) -> str:
    for definition in algorithm.parameterDefinitions():
        name = definition.name()
        if name not in taken and not definition.checkValueIsAcceptable(values.get(name), context):
            called = f"{definition.description()} ({name})"
            if is_blank(values.get(name)):
                return tr("{called} is required.", called=called)
            return tr("{called} cannot be {values}.", called=called, values=values[name])
    return ""


def _shown(value: Any, kind: str) -> str:
    if kind == "fraction":
        return f"{round(100 * value, 4):.3g}%"
    if isinstance(value, bool):
        return tr("yes") if value else tr("no")
    return tr(f"{value:,.6g}" if isinstance(value, float) else str(value))
