"""The map of a flood. Depth is the only tint, so that a grey print still tells it from the rest."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsContrastEnhancement,
    QgsExpressionContextUtils,
    QgsLinePatternFillSymbolLayer,
    QgsProperty,
    QgsSingleBandGrayRenderer,
)

from . import compat, drawing
from .catalogue import Declared
from .drawing import INK, PAPER, area, draw, label, line, lines_of, marker, number, stacked, text
from .language import tr

_WATER = ("#d6ebfa", "#b0d6f3", "#88bfe9", "#62a5dc", "#3f89cb")
_SHORE, _HOMES, _FRONT = "#0b3666", "#8c3d04", "#a3005c"
_VALLEY = "geom_from_wkt(@geodam_valley)"
# A label goes above and to the right of its point, so this keeps it off the line and the water.
_UPPER_END = (
    "with_variable('a', start_point($geometry), with_variable('b', end_point($geometry), "
    "if(x(@a) + y(@a) > x(@b) + y(@b), @a, @b)))"
)
_PATTERN_GAPS_MM = (2.2, 1.2, 0.65)


def _time(minutes: str) -> str:
    """Rounded down, so that no one is told of more time than they have."""
    whole = f"floor({minutes})"
    hours = (
        f"floor({whole} / 60) || ' h' || if({whole} % 60 > 0, ' ' || ({whole} % 60) || ' min', '')"
    )
    return f"if({whole} < 60, {whole} || ' min', {hours})"


_ARRIVAL_AND_DEPTH = lines_of(
    _time('"arrive_min"'),
    f"""if("depth_m" > 0, {number('max("depth_m", 0.1)', 1)} || ' m', NULL)""",
    between=" · ",
)


def _named(field: str) -> str:
    dry, unknown = drawing.quoted(tr("not flooded")), drawing.quoted(tr("not modelled"))
    fate = f"""coalesce(nullif({_ARRIVAL_AND_DEPTH}, ''), if("depth_m" = 0, {dry}, {unknown}))"""
    return lines_of(f'to_string("{field}")', fate)


def _towns(layer: Any, style: Declared | None) -> None:
    symbol = stacked(marker("circle", 3, PAPER), marker("circle", 1.3, INK))
    draw(layer, [(tr("Town"), "", symbol)])
    # Its earliest and deepest, which need not be where its name is.
    soonest = f"""{drawing.quoted(tr("from") + " ")} || {_time('"arrive_min"')}"""
    deepest = (
        f"""{drawing.quoted(tr("up to") + " ")} || {number('max("depth_m", 0.1)', 1)} || ' m'"""
    )
    said = lines_of('to_string("town")', lines_of(soonest, deepest, between=" · "))
    label(layer, said, text(8.5, bold=True, halo=0.8), 10, gap=2.5)


def _sites(layer: Any, style: Declared | None) -> None:
    draw(layer, [(tr("Site"), "", drawing.site())])
    label(layer, _named("site"), text(7, halo=0.8), 9, gap=2.5)


def _course(layer: Any, style: Declared | None) -> None:
    dam = stacked(line(PAPER, 2.2), line(INK, 1.5))
    valley = line(_SHORE, 0.2, "2;1.2")
    draw(
        layer, [(tr("Valley"), "\"part\" = 'valley'", valley), (tr("Dam"), "\"part\" = 'dam'", dam)]
    )
    named = f"""if("part" = 'dam', {drawing.quoted(tr("Dam"))}, NULL)"""
    label(layer, named, text(8.5, bold=True, halo=0.8), 10, at=_UPPER_END)


def _sections(layer: Any, style: Declared | None) -> None:
    draw(layer, [(tr("Cross section"), "", line(INK, 0.2))])
    is_crowded = "@map_id = 'canvas' AND @map_scale > 40000"
    figures = f"if({is_crowded}, NULL, nullif({_ARRIVAL_AND_DEPTH}, ''))"
    said = lines_of(f"""'km ' || {number('"km"', 1)}""", figures)
    # The end of a long one may be far from the channel that its figures are of.
    is_long = '"width_m" * 1000 / @map_scale > 30'
    at = f"if({is_long}, closest_point($geometry, coalesce({_VALLEY}, $geometry)), {_UPPER_END})"
    label(layer, said, text(6.5, halo=0.7), 6, at=at, gap=0.8)


def _fronts(layer: Any, style: Declared | None) -> None:
    """Each is labelled at the furthest point of the valley that it has reached."""
    draw(layer, [(tr("Front of the flood, with its time"), "", area(edge=_FRONT, width=0.25))])
    ends = (
        "array_foreach(generate_series(1, num_geometries(@reached)), "
        "line_locate_point(@valley, end_point(geometry_n(@reached, @element))))"
    )
    reached = "collect_geometries(intersection(@valley, $geometry))"
    tip = (
        f"with_variable('valley', {_VALLEY}, with_variable('reached', {reached}, "
        f"line_interpolate_point(@valley, array_max({ends}))))"
    )
    at = f"coalesce(try({tip}), point_on_surface($geometry))"
    label(layer, _time('"minutes"'), text(8, _FRONT, bold=True, halo=0.9), 8, at=at, gap=0.5)


def _homes(layer: Any, style: Declared | None) -> None:
    """Hatched, so that the depth shows through."""
    if layer.geometryType() == compat.POINTS:
        draw(layer, [(tr("Building"), "", marker("square", 0.9, _HOMES, PAPER, 0.08))])
        return
    classes = (
        (tr("Up to {limit:,} people/km²", limit=1000), '"pop_km2" > 0 AND "pop_km2" <= 1000'),
        (
            tr("{low:,} to {high:,} people/km²", low=1000, high=5000),
            '"pop_km2" > 1000 AND "pop_km2" <= 5000',
        ),
        (tr("Over {limit:,} people/km²", limit=5000), '"pop_km2" > 5000'),
    )
    rules = [(*one, _hatched(gap)) for one, gap in zip(classes, _PATTERN_GAPS_MM)]
    draw(layer, [*rules, (tr("Unknown"), '"pop_km2" IS NULL', area(edge=_HOMES, width=0.15))])


def _hatched(gap: float) -> Any:
    pattern, symbol = QgsLinePatternFillSymbolLayer(), area(edge=_HOMES, width=0.1)
    # From afar, the edges of small blocks would run together and hide the water.
    symbol.symbolLayer(0).setDataDefinedProperty(
        compat.STROKE_STYLE, QgsProperty.fromExpression("if(@map_scale > 60000, 'no', 'solid')")
    )
    pattern.setLineAngle(45)
    pattern.setDistance(gap)
    pattern.setSubSymbol(line(_HOMES, 0.13))
    symbol.insertSymbolLayer(0, pattern)
    return symbol


def _outline(layer: Any, style: Declared | None) -> None:
    draw(layer, [(tr("Edge of the flood"), "", area(edge=_SHORE, width=0.42))])


def _depth(layer: Any, style: Declared) -> None:
    """The step's classes in paler blues, so that lines and names can be read over the deepest."""
    dry, *wet = style["classes"]
    colours = (drawing.shade(_WATER, rank / (len(wet) - 1)) for rank in range(len(wet)))
    drawing.tint(layer, [dry, *((*one[:2], colour) for one, colour in zip(wet, colours))])


def _hillshade(layer: Any, style: Declared | None) -> None:
    """Stretched past both ends, so that flat ground is nearly white and no slope is black."""
    stretch = QgsContrastEnhancement(layer.dataProvider().dataType(1))
    stretch.setContrastEnhancementAlgorithm(
        compat.member("QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum")
    )
    stretch.setMinimumValue(-200)
    stretch.setMaximumValue(200)
    renderer = QgsSingleBandGrayRenderer(layer.dataProvider(), 1)
    renderer.setContrastEnhancement(stretch)
    layer.setRenderer(renderer)
    # By the provider, since QGIS's own resampling leaves blocks where it reprojects.
    layer.dataProvider().setZoomedInResamplingMethod(compat.BILINEAR)
    layer.setResamplingStage(compat.RESAMPLED_BY_PROVIDER)


def lend_valley(layers: dict[str, Any]) -> None:
    """To the layers whose labels follow it. As text, since get_feature can deadlock a rendering."""
    parts = layers["course"].getFeatures() if "course" in layers else ()
    for valley in (one.geometry() for one in parts if one["part"] == "valley"):
        for name in layers.keys() & {"fronts", "valley_sections"}:
            wkt = valley.simplify(valley.length() / 5000).asWkt(6)
            QgsExpressionContextUtils.setLayerVariable(layers[name], "geodam_valley", wkt)


STYLES = {
    "towns": _towns,
    "sites_output": _sites,
    "sheets": drawing.sheets,
    "course": _course,
    "valley_sections": _sections,
    "fronts": _fronts,
    "homes": _homes,
    "outline": _outline,
    "depth": _depth,
    "hillshade": _hillshade,
}
