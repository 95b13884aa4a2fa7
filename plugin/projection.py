"""The CRS and the round scale at which a study's sheets are printed."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsDistanceArea,
    QgsGeometry,
    QgsPointXY,
    QgsRectangle,
    QgsUnitTypes,
)

from . import compat

_MOST_DISTORTION = 0.005  # a millimetre across the sheet
_ROUND_SCALES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10)


def true_crs(layer: Any, project: Any) -> Any:
    """The layer's own, if that has a name to print and is true to scale there; else its UTM zone."""
    crs, centre = layer.crs(), layer.extent().center()
    if crs.authid() and not crs.isGeographic() and _is_true(crs, centre, project):
        return crs
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    place = QgsCoordinateTransform(crs, degrees, project).transform(centre)
    zone = int((place.x() + 180) % 360 // 6) + 1
    return QgsCoordinateReferenceSystem(f"EPSG:{(32600 if place.y() >= 0 else 32700) + zone}")


def _metres_per_unit(crs: Any) -> float:
    return QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), compat.METRES)


def _is_true(crs: Any, at: Any, project: Any) -> bool:
    ruler, step = QgsDistanceArea(), 1000 / _metres_per_unit(crs)
    ruler.setSourceCrs(crs, project.transformContext())
    ruler.setEllipsoid("EPSG:7030")
    ends = QgsPointXY(at.x() + step, at.y()), QgsPointXY(at.x(), at.y() + step)
    return all(abs(ruler.measureLine(at, end) / 1000 - 1) <= _MOST_DISTORTION for end in ends)


def boxes(layer: Any, crs: Any, project: Any) -> list[Any]:
    """Of each feature, in the CRS."""
    transform, found = QgsCoordinateTransform(layer.crs(), crs, project), []
    for feature in layer.getFeatures():
        shape = QgsGeometry(feature.geometry())
        shape.transform(transform)
        found.append(shape.boundingBox())
    return found


def around(rectangles: list[Any]) -> Any:
    whole = QgsRectangle(rectangles[0])
    for one in rectangles:
        whole.combineExtentWith(one)
    return whole


def round_scale(rectangles: list[Any], crs: Any, width_mm: float, height_mm: float) -> float:
    """The largest at which each of them fits the frame."""
    units_per_mm = max(max(one.width() / width_mm, one.height() / height_mm) for one in rectangles)
    least = units_per_mm * _metres_per_unit(crs) * 1000
    decade = 10 ** math.floor(math.log10(least))
    return next(step * decade for step in _ROUND_SCALES if step * decade >= least)
