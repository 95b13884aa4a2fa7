"""A study in the project: its group, its layout, and the canvas on it."""

from __future__ import annotations

from typing import Any

from qgis import utils
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
)

from . import atlas, loading, projection, study_group
from .language import failure, tr
from .main_thread import in_thread_of
from .study import Study


def open_in(project: Any, study: Study, feedback: Any, main_layer: Any = None) -> tuple[Any, Any]:
    """Gives the group and the layout. Call it in the project's thread."""
    is_new = study_group.find(study, project) is None
    group, layers = study_group.fill(study, project, main_layer)
    for place in study_group.missing(study, layers):
        feedback.pushWarning(
            tr("{place} is missing or cannot be read, so the map lacks it.", place=place)
        )
    if (main := layers.get(study.main_output)) is None:
        raise failure("{place} cannot be read.", place=study.places[study.main_output])
    if not project.crs().isValid():  # with none, layers in different CRSs would not line up
        project.setCrs(projection.true_crs(main, project))
    layout = atlas.lay_out(study, layers, project)
    feedback.pushInfo(tr("The map sheets are in Project > Layouts > {name}.", name=layout.name()))
    if is_new and utils.iface is not None and project is QgsProject.instance():
        canvas = utils.iface.mapCanvas()
        extent = canvas.mapSettings().layerExtentToOutputExtent(main, main.extent())
        extent.scale(1.15)
        canvas.setExtent(extent)
        canvas.refresh()
    return group, layout


class _Opener(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, study: Study, project: Any) -> None:
        super().__init__()
        self._study, self._project = study, project

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        open_in(self._project, self._study, feedback, layer)


def on_completion(study: Study, context: QgsProcessingContext, feedback: Any) -> None:
    """QGIS is asked to load one layer, which brings the rest. So a script that loads none gets none.

    A study that is open is updated in any case, or its title block would be another run's.
    """
    project = context.project()
    if in_thread_of(project, lambda: study_group.find(study, project) is not None):
        in_thread_of(project, lambda: open_in(project, study, feedback))
        return
    main = next(one for one in study.step["outputs"] if one["name"] == study.main_output)
    details = QgsProcessingContext.LayerDetails(main["label"], project, main["name"].upper())
    details.forceName = True
    context.addLayerToLoadOnCompletion(place := study.places[main["name"]], details)
    loading.after(context, place, _Opener(study, project))
