"""The names that moved between QGIS 3.22 and 4."""

from functools import reduce
from typing import Any

from qgis import core

from .language import Text


def _first(*paths: str) -> Any:
    for path in paths:
        try:
            return reduce(getattr, path.split("."), core)
        except AttributeError:
            continue
    raise ImportError(Text("This QGIS has none of {paths}.", paths=paths))


def _source_type(name: str) -> Any:
    return _first(f"Qgis.ProcessingSourceType.{name}", f"QgsProcessing.SourceType.Type{name}")


def _number_type(name: str) -> Any:
    return _first(
        f"Qgis.ProcessingNumberParameterType.{name}", f"QgsProcessingParameterNumber.Type.{name}"
    )


SOURCE_TYPES = {
    "point": _source_type("VectorPoint"),
    "line": _source_type("VectorLine"),
    "polygon": _source_type("VectorPolygon"),
    "": _source_type("Vector"),
}
RASTER = _source_type("Raster")
NUMBER_TYPES = {"number": _number_type("Double"), "integer": _number_type("Integer")}
ADVANCED = _first(
    "Qgis.ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.Flag.FlagAdvanced"
)
OPTIONAL = _first(
    "Qgis.ProcessingParameterFlag.Optional", "QgsProcessingParameterDefinition.Flag.FlagOptional"
)
SKIP_VALIDITY_CHECKS = _first(
    "Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks",
    "QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks",
)
RASTER_WRITTEN = _first(
    "Qgis.RasterFileWriterResult.Success", "QgsRasterFileWriter.WriterError.NoError"
)
VECTOR_WRITTEN = _first("QgsVectorFileWriter.WriterError.NoError")
FULL_WKT = _first(
    "Qgis.CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED"
)
DISCRETE = _first("Qgis.ShaderInterpolationMethod.Discrete", "QgsColorRampShader.Type.Discrete")
HORIZONTAL = _first("Qgis.LabelPlacement.Horizontal", "QgsPalLayerSettings.Placement.Horizontal")
FOLDER = _first(
    "Qgis.ProcessingFileParameterBehavior.Folder", "QgsProcessingParameterFile.Behavior.Folder"
)
ENDS_INCLUDED = {
    _first(f"QgsRasterRange.BoundsType.{name}"): ends
    for name, ends in (
        ("IncludeMinAndMax", (True, True)),
        ("IncludeMin", (True, False)),
        ("IncludeMax", (False, True)),
        ("Exclusive", (False, False)),
    )
}
NO_GEOMETRY = _first("Qgis.WkbType.NoGeometry", "QgsWkbTypes.Type.NoGeometry")
