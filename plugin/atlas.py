"""A study on its print layout. A second run updates that layout, and keeps what the user changed in it."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsExpressionContextUtils,
    QgsLegendRenderer,
    QgsMapLayerLegendUtils,
    QgsMapLayerStyle,
    QgsPrintLayout,
    QgsProcessingUtils,
    QgsRasterLayer,
)

from . import captions, compat, drawing, projection, sheet, study_group, styles
from .language import Text, tr
from .study import Study

_STUDY = "geodam/study"
_IN_LOCATOR = ("sheets", "outline", "pipes_output", "hillshade")
_HEADINGS = {
    "depth": Text("Maximum depth"),
    "homes": Text("Population"),
    "pipes_output": Text("Chance that a pipe fails"),
    "people": Text("Chance of having no water"),
    "nodes": Text("Chance of having no water"),
}


def lay_out(study: Study, layers: dict[str, Any], project: Any) -> Any:
    """Gives the layout. Copies that the user made of it are brought up to date too."""
    manager = project.layoutManager()
    layouts = [one for one in manager.printLayouts() if _is_of(one, study, layers)]
    if not layouts:
        layouts = [sheet.blank(project)]
        layouts[0].setName(name := _free_name(manager, study.title))
        _mark(layouts[0], "name", name)
        manager.addLayout(layouts[0])
    for layout in layouts:
        if layout.name() == _marked(layout, "name") and _marked(layout, "title") not in (
            None,
            study.title,
        ):
            layout.setName(name := _free_name(manager, study.title))
            _mark(layout, "name", name)
        _show(layout, study, layers)
    return min(layouts, key=lambda one: one.name() != _marked(one, "name"))


def _key(study: Study) -> str:
    """Each run to a temporary folder gets another, so those go by their title."""
    folder = study.folder.resolve()
    is_temporary = folder.is_relative_to(Path(QgsProcessingUtils.tempFolder()).resolve())
    return f"{study.kind}: {study.title if is_temporary else folder}"


def _is_of(layout: QgsPrintLayout, study: Study, layers: dict[str, Any]) -> bool:
    key = layout.customProperty(_STUDY)
    covered = layout.atlas().coverageLayer()
    return bool(key) and (key == _key(study) or covered in layers.values())


def _free_name(manager: Any, title: str) -> str:
    names = (title if number == 1 else f"{title} ({number})" for number in count(1))
    return next(name for name in names if manager.layoutByName(name) is None)


def _mark(owner: Any, what: str, value: Any) -> None:
    owner.setCustomProperty(f"geodam/{what}", json.dumps(value))


def _marked(owner: Any, what: str) -> Any:
    return json.loads(owner.customProperty(f"geodam/{what}") or "null")


def _set_unless_edited(
    item: Any, what: str, read: Callable[[], Any], write: Callable[[], Any]
) -> None:
    """It was edited if it is no longer as it was left."""
    if _marked(item, what) in (None, read()):
        write()
        _mark(item, what, read())


def _show(layout: Any, study: Study, layers: dict[str, Any]) -> None:
    """Any item may be missing, since the user may have deleted it."""
    layout.setCustomProperty(_STUDY, _key(study))
    sheets, atlas = layers.get("sheets"), layout.atlas()
    atlas.setCoverageLayer(sheets)
    atlas.setEnabled(sheets is not None)
    if _marked(layout, "title") is None:
        atlas.setSortFeatures(True)
        atlas.setSortExpression('"sheet"')
        atlas.setPageNameExpression('"sheet"')
        atlas.setFilenameExpression("""'sheet_' || "sheet\"""")
    _write_title_block(layout, study, sheets)
    project = layout.project()
    crs = projection.true_crs(layers.get("sheets", layers[study.main_output]), project)
    drawn = {name: layers[name] for name in study_group.drawn(study, layers)}
    if (main := layout.itemById(sheet.MAP)) is not None:
        scale = main.scale()  # before another CRS changes what the extent means
        main.setAtlasDriven(sheets is not None)
        _drop_other_runs(main, layers)
        _set_layers(main, list(drawn.values()))
        _set_unless_edited(main, "crs", lambda: main.crs().authid(), lambda: main.setCrs(crs))
        _frame(main, _boxes(study, layers, main.crs(), project), scale)
        if (bar := layout.itemById(sheet.SCALE_BAR)) is not None:
            _set_unless_edited(bar, "unit", bar.unitLabel, lambda: _set_unit(bar, main.scale()))
    if (locator := layout.itemById(sheet.LOCATOR)) is not None:
        _locate(locator, crs, projection.around(_boxes(study, layers, crs, project)), layers)
    if (legend := layout.itemById(sheet.LEGEND)) is not None:
        _list(legend, {name: layer for name, layer in drawn.items() if name != "hillshade"})
    if sheets is not None and atlas.updateFeatures():
        atlas.first()  # so that it opens on a sheet, with its number
    layout.refresh()


def _write_title_block(layout: Any, study: Study, sheets: Any) -> None:
    """The user's title goes in a variable, where QGIS does not take it for an expression."""
    facts = {
        "title": study.title,
        "date": study.written.date().isoformat(),
        "version": study.version,
        "sheets": 1 if sheets is None else sheets.featureCount(),
    }
    for name, value in facts.items():
        QgsExpressionContextUtils.setLayoutVariable(layout, f"geodam_{name}", value)
    for name, text in captions.texts(study, sheets).items():
        if (label := layout.itemById(name)) is not None:
            _set_unless_edited(label, "text", label.text, partial(label.setText, text))
    label = layout.itemById(sheet.TITLE)
    if label is not None and _marked(layout, "title") != study.title:
        sheet.fit_title(label, study.title)
    _mark(layout, "title", study.title)


def _drop_other_runs(item: Any, layers: dict[str, Any]) -> None:
    """The user may have added one of the last run's layers, which this title block would misname."""
    current = [layer.id() for layer in layers.values()]
    stale = set(_marked(item, "results") or []) - set(current)
    item.setLayers([layer for layer in item.layers() if layer.id() not in stale])
    _mark(item, "results", current)


def _set_layers(item: Any, wanted: list[Any]) -> None:
    """Layers that the user added stay, under ours, and those that they took out stay out."""
    earlier, now = _marked(item, "layers") or [], item.layers()
    ours = [layer for layer in wanted if layer in now or layer.id() not in earlier]
    if [layer.id() for layer in wanted] != earlier:
        theirs = [layer for layer in now if layer not in wanted and layer.id() not in earlier]
        item.setLayers([*ours, *theirs])
    _mark(item, "layers", [layer.id() for layer in wanted])


def _boxes(study: Study, layers: dict[str, Any], crs: Any, project: Any) -> list[Any]:
    """A study from before there were sheets gets one page, of its whole extent."""
    if "sheets" in layers:
        return projection.boxes(layers["sheets"], crs, project)
    whole = projection.around(projection.boxes(layers[study.main_output], crs, project))
    return [whole.buffered(0.1 * max(whole.width(), whole.height(), 1))]


def _frame(main: Any, boxes: list[Any], now: float) -> None:
    """On the first sheet, at the scale that suits them all, or at the user's."""
    rounded = projection.round_scale(boxes, main.crs(), main.rect().width(), main.rect().height())
    left = _marked(main, "scale")
    is_edited = left is not None and abs(now - left) >= 1
    scale = now if is_edited else rounded
    main.zoomToExtent(boxes[0])
    main.setScale(scale)
    if not is_edited:
        _mark(main, "scale", round(scale))


def _set_unit(bar: Any, scale: float) -> None:
    is_far = scale >= 40_000
    bar.setUnits(compat.KILOMETRES if is_far else compat.METRES)
    bar.setUnitLabel("km" if is_far else "m")


def _locate(locator: Any, crs: Any, whole: Any, layers: dict[str, Any]) -> None:
    _set_layers(locator, [layers[name] for name in _IN_LOCATOR if name in layers])
    locator.setCrs(crs)
    whole.scale(1.12)
    locator.zoomToExtent(whole)
    plain = {"outline": drawing.area("#3f89cb"), "pipes_output": drawing.line("#3d6a9e", 0.1)}
    overrides = {}
    for name in plain.keys() & layers.keys():  # whose own lines would make one blot
        copy, style = layers[name].clone(), QgsMapLayerStyle()
        drawing.draw(copy, [("", "", plain[name])])
        style.readFromLayer(copy)
        overrides[layers[name].id()] = style.xmlData()
    locator.setKeepLayerStyles(True)
    locator.setLayerStyleOverrides(overrides)


def _list(legend: Any, layers: dict[str, Any]) -> None:
    """QGIS then leaves out the symbols that a sheet lacks."""
    root, earlier = legend.model().rootGroup(), _marked(legend, "layers") or []
    wanted = [layer.id() for layer in layers.values()]
    for node in root.findLayers():
        if node.layerId() in earlier and node.layerId() not in wanted:
            node.parent().removeChildNode(node)
    for position, (name, layer) in enumerate(layers.items()):
        if layer.id() not in earlier:
            node = root.insertLayer(min(position, len(root.children())), layer)
            part = "Subgroup" if name in _HEADINGS else "Hidden"
            QgsLegendRenderer.setNodeLegendStyle(node, compat.LEGEND_PARTS[part])
            if name in _HEADINGS:
                node.setCustomProperty("legend/title-label", tr(_HEADINGS[name]))
        if isinstance(layer, QgsRasterLayer) and (node := root.findLayer(layer)) is not None:
            _list_wet_classes(legend.model(), node)
    _mark(legend, "layers", wanted)


def _list_wet_classes(model: Any, node: Any) -> None:
    """Without the band's name and the dry class, which QGIS would print as black."""
    node.removeCustomProperty("legend/node-order")
    model.refreshLayerLegend(node)
    if styles.users_own(layer := node.layer()) is not None:
        return
    _, *wet = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    entries = len(model.layerOriginalLegendNodes(node))
    QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(entries - len(wet), entries)))
    model.refreshLayerLegend(node)
