"""A study's layers as one group, in drawing order, with those of its map switched on."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsRasterLayer, QgsVectorLayer

from . import flood_map, loaded, styles
from .catalogue import Declared
from .replacing import is_on
from .study import FLOOD, NETWORK, Study

_TITLE = "geodam/study"
_OTHERS = "*"  # where the other results go: over the map's tints, so they show when switched on
_ORDER = {
    FLOOD: (
        "towns",
        "sites_output",
        "sheets",
        "course",
        "valley_sections",
        "outline",
        "fronts",
        "homes",
        _OTHERS,
        "depth",
        "hillshade",
    ),
    NETWORK: (
        "sites_output",
        "facilities_output",
        "sheets",
        "shaking",
        "nodes",
        _OTHERS,
        "pipes_output",
        "people",
    ),
}


def drawn(study: Study, layers: dict[str, Any]) -> list[str]:
    """The outputs that make up its map, from the top down."""
    spare = {"sheets", *["nodes"] * ("people" in layers)}
    return [name for name in _ORDER[study.kind] if name in layers and name not in spare]


def find(study: Study, project: Any) -> Any:
    """By the files that its layers are on, since a project and its folders may have moved."""
    for group in _groups(project.layerTreeRoot()):
        if any(
            is_on(layer, study.places[name])
            for name, layer in _layers_in(group).items()
            if name in study.places
        ):
            return group
    return None


def fill(study: Study, project: Any, main_layer: Any = None) -> tuple[Any, dict[str, Any]]:
    """Make the group, or bring it up to date. Gives it, and its layers by output.

    `main_layer` is that of the main output, if QGIS has loaded it already.
    """
    root = project.layerTreeRoot()
    if is_new := (group := find(study, project)) is None:
        for other in _groups(root):  # two floods, one over the other, would be read as one
            if other.customProperty(_TITLE) == study.title:
                other.setItemVisibilityChecked(False)
                other.setExpanded(False)
        group = root.insertGroup(0, study.title)
    if group.name() == group.customProperty(_TITLE):  # or the user has renamed it
        group.setName(study.title)
    group.setCustomProperty(_TITLE, study.title)
    earlier, layers = _layers_in(group), {}
    for output in _outputs(study):
        name = output["name"]
        if name in earlier:
            layers[name] = _refreshed(earlier[name], output)
            continue
        is_loaded = name == study.main_output and main_layer is not None
        layer = main_layer if is_loaded else _open(study.places[name], output)
        if layer.isValid():
            layer.setCustomProperty(styles.ROLE, f"{study.kind}/{name}")
            styles.apply(layer, output["style"])
            layers[name] = project.addMapLayer(layer, False) or layer
    flood_map.lend_valley(layers)
    _place_new(root, group, layers, earlier, drawn(study, layers))
    for name, layer in earlier.items():
        if name not in layers and not layer.isEditable():  # left from an earlier run
            project.removeMapLayer(layer.id())
    if is_new:  # the Layers panel folds a group that arrives empty, without telling it
        group.setExpanded(False)
        group.setExpanded(True)
    return group, layers


def missing(study: Study, layers: dict[str, Any]) -> list[str]:
    """The places that the record lists, but that did not open."""
    return [study.places[one["name"]] for one in _outputs(study) if one["name"] not in layers]


def _groups(parent: Any) -> list[Any]:
    below = [one for group in parent.findGroups() for one in _groups(group)]
    return [parent, *below] if parent.customProperty(_TITLE) else below


def _layers_in(group: Any) -> dict[str, Any]:
    """Of a layer and the user's duplicate of it, the first, which is the original."""
    layers = (node.layer() for node in reversed(group.findLayers()) if node.layer())
    return {
        role.partition("/")[2]: layer
        for layer in layers
        if (role := layer.customProperty(styles.ROLE))
    }


def _outputs(study: Study) -> list[Declared]:
    order = _ORDER[study.kind]

    def place(output: Declared) -> tuple[int, bool]:
        name = output["name"] if output["name"] in order else _OTHERS
        return order.index(name), output["kind"] == "raster"

    wanted = (
        one
        for one in study.step["outputs"]
        if one["name"] in study.places
        and (one["kind"] == "layer" or one["style"] or one["name"] in order)
    )
    return sorted(wanted, key=place)


def _open(place: str, output: Declared) -> Any:
    if output["kind"] == "raster":
        return QgsRasterLayer(place, output["label"], "gdal")
    return QgsVectorLayer(place, output["label"], "ogr")


def _refreshed(layer: Any, output: Declared) -> Any:
    """The study may have been run again outside QGIS. A style of the user's own stays."""
    is_as_styled = styles.users_own(layer) is None
    if isinstance(layer, QgsVectorLayer):
        loaded.freshen(layer)
    else:
        loaded.reopen(layer, layer.source(), layer.providerType())
    if is_as_styled:
        styles.apply(layer, output["style"])
    return layer


def _place_new(
    root: Any, group: Any, layers: dict[str, Any], earlier: dict[str, Any], on: list[str]
) -> None:
    position = 0
    for name, layer in layers.items():
        if name not in earlier:
            elsewhere = root.findLayer(layer)
            node = group.insertLayer(position, layer)
            node.setItemVisibilityChecked(name in on)
            node.setExpanded(name in on and name != "hillshade")
            if elsewhere is not None:
                elsewhere.parent().removeChildNode(elsewhere)
        if (node := group.findLayer(layer)).parent() is group:
            position = group.children().index(node) + 1
