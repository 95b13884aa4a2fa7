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
NO_THREADING = _first(
    "Qgis.ProcessingAlgorithmFlag.NoThreading", "QgsProcessingAlgorithm.Flag.FlagNoThreading"
)
METRES, KILOMETRES = (
    _first(f"Qgis.DistanceUnit.{name}", f"QgsUnitTypes.DistanceUnit.Distance{name}")
    for name in ("Meters", "Kilometers")
)
PLACEMENTS = {
    name: _first(f"Qgis.LabelPlacement.{name}", f"QgsPalLayerSettings.Placement.{name}")
    for name in ("OrderedPositionsAroundPoint", "OverPoint", "Line")
}
POINTS = _first("Qgis.GeometryType.Point", "QgsWkbTypes.GeometryType.PointGeometry")
LEGEND_PARTS = {
    name: _first(f"Qgis.LegendComponent.{name}", f"QgsLegendStyle.Style.{name}")
    for name in ("Hidden", "Title", "Subgroup", "Symbol", "SymbolLabel")
}
BILINEAR = _first(
    "Qgis.RasterResamplingMethod.Bilinear", "QgsRasterDataProvider.ResamplingMethod.Bilinear"
)
RESAMPLED_BY_PROVIDER = _first("Qgis.RasterResamplingStage.Provider")
STROKE_STYLE = _first(
    "QgsSymbolLayer.Property.StrokeStyle", "QgsSymbolLayer.Property.PropertyStrokeStyle"
)
FIT_WIDTH = _first(
    "Qgis.ScaleBarSegmentSizeMode.FitWidth",
    "QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFitWidth",
)


def member(path: str) -> Any:
    """Of a class's enum, as Class.Enum.Member. An enum that has moved leaves Class.Member behind."""
    owner, _, name = path.split(".")
    return _first(path, f"{owner}.{name}")


def set_text_format(target: Any, looks: Any) -> None:
    """Layout labels took a font until 3.24, and legends until 3.30."""
    if hasattr(target, "setTextFormat"):
        target.setTextFormat(looks)
    else:
        font = looks.font()
        font.setPointSizeF(looks.size())
        target.setFont(font)


def detach_legend(legend: Any) -> None:
    """From the Layers panel."""
    if hasattr(legend, "setSyncMode"):
        legend.setSyncMode(core.Qgis.LegendSyncMode.Manual)
    else:
        legend.setAutoUpdateModel(False)
