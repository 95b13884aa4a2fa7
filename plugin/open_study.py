"""The algorithm that opens a study's folder, and prints its atlas. It needs no engine."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeedback,
    QgsLayoutExporter,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputHtml,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProject,
)

from . import compat, opening, outcome, pages, study
from .language import failure, tr
from .main_thread import in_thread_of
from .parameters import PAGE


class OpenStudyAlgorithm(QgsProcessingAlgorithm):
    def createInstance(self) -> OpenStudyAlgorithm:
        return OpenStudyAlgorithm()

    def name(self) -> str:
        return "openstudy"

    def displayName(self) -> str:
        return tr("Open a study")

    def tags(self) -> list[str]:
        return [
            "atlas",
            "PDF",
            "layout",
            "print",
            "map",
            "composición",
            "imprimir",
            "mapa",
            "abrir",
        ]

    def shortHelpString(self) -> str:
        return tr(
            "Opens the folder of a dam-break study, an earthquake study or a routed flood as one "
            "styled group, with a print layout of its map sheets. The study may have been run on "
            "the command line or on another machine. Nothing is computed, so geodam need not be set up."
        )

    def helpUrl(self) -> str:
        return pages.help_url(self, {})

    def flags(self) -> Any:
        return super().flags() | compat.NO_THREADING  # layouts live in the main thread

    def initAlgorithm(self, configuration: Any = None) -> None:
        folder = QgsProcessingParameterFile("FOLDER", tr("Folder of the study"), compat.FOLDER)
        folder.setHelp(tr("The one that holds plan.gpkg or study.gpkg."))
        pdf = QgsProcessingParameterFileDestination(
            "PDF", tr("Map sheets as a PDF"), "PDF (*.pdf)", optional=True, createByDefault=False
        )
        pdf.setHelp(tr("A page for each sheet, with any changes that you made to the layout."))
        for parameter in (folder, pdf):
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputString("GROUP", tr("Name of the group")))
        self.addOutput(QgsProcessingOutputString("LAYOUT", tr("Name of the layout")))
        title = tr("Figures and plots: {title}", title=self.displayName())
        self.addOutput(QgsProcessingOutputHtml(PAGE, title))

    def processAlgorithm(
        self, values: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        found = study.read(
            Path(self.parameterAsFile(values, "FOLDER", context)).expanduser().absolute()
        )
        pdf = self.parameterAsFileOutput(values, "PDF", context)
        warnings = [tr(warning) for warning in found.warnings]
        # The record keeps only the start of each table.
        summary = {
            k: v for k, v in found.summary.items() if k == "findings" or not isinstance(v, list)
        }
        summary |= {"title": found.title, "warnings": warnings}
        page = outcome.show(found.step, summary, found.places, feedback)
        for warning in warnings:
            feedback.pushWarning(outcome.with_labels(found.step, warning))
        project = context.project() or QgsProject()  # qgis_process may have none

        def work() -> dict[str, Any]:
            group, layout = opening.open_in(project, found, feedback)
            printed = {"PDF": pdf} if pdf and _print(layout, Path(pdf), feedback) else {}
            return {"GROUP": group.name(), "LAYOUT": layout.name(), **printed}

        return {**in_thread_of(project, work), PAGE: page}


def _print(layout: Any, pdf: Path, feedback: QgsFeedback) -> bool:
    """The file appears whole or not at all. Gives False if it was cancelled."""
    settings, atlas = QgsLayoutExporter.PdfExportSettings(), layout.atlas()
    draft = pdf.with_name(f".{pdf.stem}.partial.pdf")
    try:
        pdf.parent.mkdir(parents=True, exist_ok=True)
        if atlas.enabled():
            result, reason = QgsLayoutExporter.exportToPdf(atlas, str(draft), settings, feedback)
            atlas.first()
        else:
            result, reason = QgsLayoutExporter(layout).exportToPdf(str(draft), settings), ""
        if feedback.isCanceled():
            return False
        if result != compat.member("QgsLayoutExporter.ExportResult.Success"):
            raise OSError(reason or result)
        draft.replace(pdf)
    except OSError as error:
        raise failure(
            "{target} cannot be written: {reason}. Check that the disk has room, that you may "
            "write there, and that no output is open in another program.",
            target=pdf,
            reason=error.strerror or error,
        ) from None
    finally:
        if draft.exists():
            draft.unlink()
    return True
