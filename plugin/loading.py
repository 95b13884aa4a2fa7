"""A run's results in the project: styled, in one group, in order, with the main one visible."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsLayerTreeGroup,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
)

from . import styles
from .catalogue import Declared

_OURS = "geodam/results"
# QGIS takes ownership of the C++ object, but the Python half must be kept alive here.
_ALIVE: list[Any] = []


class Group:
    """QGIS loads the layers one by one, in no order of ours."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._ranks: dict[str, tuple[int, ...]] = {}

    def add(self, layer: Any, rank: tuple[int, ...], root: Any) -> None:
        if (node := root.findLayer(layer)) is None:
            return
        earlier = next(filter(None, map(root.findLayer, self._ranks)), None)
        group = earlier.parent() if earlier else self._new_beside(node)
        self._ranks[layer.id()] = rank
        # QGIS may have put the node in this very group, so all are placed afresh.
        nodes = [
            node,
            *(
                one
                for one in group.findLayers()
                if one is not node and one.layerId() in self._ranks
            ),
        ]
        layers = sorted((one.layer() for one in nodes), key=self._place)
        main = min(
            (one for one in layers if one.isSpatial()),
            key=lambda one: self._ranks[one.id()],
            default=None,
        )
        for one in layers:
            placed = group.addLayer(one)
            placed.setItemVisibilityChecked(one is main or not one.isSpatial())
            placed.setExpanded(one is main)
        for one in nodes:
            one.parent().removeChildNode(one)

    def _place(self, layer: Any) -> tuple[bool, tuple[int, ...]]:
        """Rasters go last, since they would cover the rest."""
        return not hasattr(layer, "fields"), self._ranks[layer.id()]

    def _new_beside(self, node: Any) -> QgsLayerTreeGroup:
        parent = node.parent()
        if parent.customProperty(_OURS):  # QGIS loads beside the selected layer
            parent = parent.parent()
        group = parent.insertGroup(0, self._title)
        group.setCustomProperty(_OURS, True)
        return group


class _Loader(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, declared: Declared, group: Group, project: Any) -> None:
        super().__init__()
        self.rank: tuple[int, ...] = (len(_ALIVE),)
        self._style = declared["style"]
        self.group, self._project = group, project

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        styles.apply(layer, self._style)
        self.group.add(layer, self.rank, self._project.layerTreeRoot())


def prepare(context: QgsProcessingContext, place: str, declared: Declared, group: Group) -> None:
    """For a layer that QGIS will load. Call it in the order of the step's outputs."""
    project = context.layerToLoadOnCompletionDetails(place).project
    after(context, place, _Loader(declared, group, project))


def after(context: QgsProcessingContext, place: str, processor: Any) -> None:
    """Have QGIS call the processor once it has loaded the layer."""
    _ALIVE.append(processor)
    context.layerToLoadOnCompletionDetails(place).setPostProcessor(processor)


def gather(context: QgsProcessingContext, places: set[str], title: str) -> None:
    """A model's results go in one group, those of its last step first."""
    found = [context.layerToLoadOnCompletionDetails(place).postProcessor() for place in places]
    loaders = sorted((one for one in found if isinstance(one, _Loader)), key=lambda one: one.rank)
    steps, whole = list(dict.fromkeys(one.group for one in loaders)), Group(title)
    for loader in loaders:
        loader.rank, loader.group = (-steps.index(loader.group), *loader.rank), whole
