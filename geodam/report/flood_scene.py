"""A flood over its terrain and its people, with the dam, the fronts and the named places."""

from collections.abc import Iterator
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodam.flood.choices import CUT_SHORT
from geodam.io.raster_files import read_raster
from geodam.maps.places import flooded_part, residents, towns_of, with_towns
from geodam.report.findings import after, roughly
from geodam.report.fronts import fronts_of
from geodam.report.scene import (
    Cells,
    Features,
    Look,
    Scene,
    cells_of,
    extent_of,
    facts_of,
    framed,
    padded,
    read_drawable,
    styled,
)
from geodam.report.stories import Story
from geodam.translation import Text, translated

MOST_CLOSE_UPS = 12
_ROUTED = ("dam-study", "route-flood", "ras-to-rasters")
_PEOPLE = ("dam-study people", "life-loss output", "population-at-risk output", "life-risk output")
_BUILT_UP_PER_KM2 = 300
_AT_RISK = (
    (10, Text("Up to 10"), 2.4),
    (100, Text("10 to 100"), 3.6),
    (1000, Text("100 to 1,000"), 5.2),
    (np.inf, Text("Over 1,000"), 7.4),
)
_DOTS_ACROSS = 42
# Dark in grey and apart from the water's blues with any colour blindness.
_PEOPLE_COLOUR, _HOMES_COLOUR = "#b33f00", "#e3b26f99"
_PLAIN_HOMES = "#c8c8c899"  # beside the yellow of low severity


def _of_routing(story: Story, output: str) -> gpd.GeoDataFrame | None:
    return read_drawable(story.file(*(f"{step} {output}" for step in _ROUTED)))


def flood_sites(story: Story) -> gpd.GeoDataFrame | None:
    return _of_routing(story, "sites_output")


def flood_sections(story: Story) -> gpd.GeoDataFrame | None:
    return _of_routing(story, "valley_sections")


def _blocks(story: Story) -> gpd.GeoDataFrame | None:
    """The rows with people at risk, each with its town."""
    people = read_drawable(story.file(*_PEOPLE))
    if people is None or "par_total" not in people or not (people["par_total"] > 0).any():
        return None
    fields = (run.record["parameters"].get("group_field") for run in story.runs)
    return with_towns(people, next(filter(None, fields), None), _of_routing(story, "course"))


def flood_towns(story: Story) -> gpd.GeoDataFrame | None:
    """As the study saved them, or else from the blocks."""
    if (towns := _of_routing(story, "towns")) is not None:
        return towns
    if (blocks := _blocks(story)) is None or not len(blocks):
        return None
    depth = _raster(story, "depth")
    return towns_of(
        blocks, read_raster(depth.file) if depth else None, _of_routing(story, "outline")
    )


def _raster(story: Story, output: str, steps: tuple[str, ...] = _ROUTED) -> Cells | None:
    if (found := story.result(*(f"{step} {output}" for step in steps))) is None:
        return None
    run, name = found
    declared = next(one for one in run.step.outputs if one.name == name)
    assert declared.style is not None
    titles = {"depth": Text("Greatest depth (m)"), "arrival": Text("Arrival (min)")}
    cells = cells_of(titles.get(output, declared.label), run.files[name].path, declared.style)
    if output == "depth" and run.summary.get("ended") in CUT_SHORT:
        return replace(cells, classes=[(0, Text("Not reached yet"), ""), *cells.classes[1:]])
    return cells


def flood_scene(story: Story) -> Scene | None:
    if (ranking := read_drawable(story.file("dam-study ranking_layer"))) is not None:
        return _of_inventory(story, ranking)
    water, arrival = (
        _raster(story, "depth") or _raster(story, "output", ("flood-severity",)),
        _raster(story, "arrival"),
    )
    people, course = read_drawable(story.file(*_PEOPLE)), _of_routing(story, "course")
    if people is not None and "par_total" not in people:
        people = None
    if water is None and (people is None or not (people["par_total"] > 0).any()):
        return None
    extent = extent_of(water) if water else people[people["par_total"] > 0].geometry  # type: ignore[index]
    if course is not None:
        extent = gpd.GeoSeries([*extent, *course.to_crs(extent.crs).geometry], crs=extent.crs)
    has_flood_day = story.file("dam-study flood_day_depth") is not None
    title = (
        Text("The flood in fair weather, and the people in its way")
        if has_flood_day
        else Text("The flood and the people in its way")
    )
    scene, towns, outline = framed(title, extent), flood_towns(story), _of_routing(story, "outline")
    context = list(filter(None, [_dam(course), _towns(towns), _sites(flood_sites(story))]))
    hillshade = story.file(*(f"{step} hillshade" for step in _ROUTED))
    scene = replace(scene, hillshade=hillshade.path if hillshade else None, context=context)
    homes, zones = (
        _homes(
            _of_routing(story, "homes"),
            people,
            _HOMES_COLOUR if outline is not None else _PLAIN_HOMES,
        ),
        _zones(story),
    )
    below = [homes, water, _edge(outline), arrival and replace(arrival, is_shown=False), zones]
    if people is not None and len(people := people[people["par_total"] > 0]):
        points = _wet_parts(people, outline, scene).representative_point()
        below.append(_flooded_blocks(people, has_water=water is not None))

    def filled(empty: Scene) -> Scene:
        above = [arrival and fronts_of(arrival, water, course, empty)]
        if people is not None and len(people):
            counts = people["par_total"]
            above += [_dots(points, counts), _merged_dots(points, counts, empty)]
        return replace(empty, layers=list(filter(None, [*below, *above, *context])))

    close_ups = _close_ups(_blocks(story), towns, outline, scene)
    return replace(filled(scene), close_ups=list(map(filled, close_ups)))


def _of_inventory(story: Story, ranking: gpd.GeoDataFrame) -> Scene:
    style = next(o.style for o in story.runs[0].step.outputs if o.name == "ranking_layer")
    assert style is not None
    dams = styled(Text("Lives lost"), ranking, style, "rank", "par_total", "lol", "class")
    dams = replace(dams, names=list(ranking["dam"]))
    return replace(framed(Text("Dams by lives lost"), ranking), layers=[dams])


def _dam(course: gpd.GeoDataFrame | None) -> Features | None:
    if course is None:
        return None
    look = Look(Text("Dam"), edge="#000000", width=3.5, halo="#ffffff")
    return Features(Text("Dam"), course.geometry.iloc[1:], [look], names=[Text("Dam")])


def _towns(towns: gpd.GeoDataFrame | None) -> Features | None:
    if towns is None:
        return None
    towns = towns.sort_values("par_total", ascending=False)
    facts = facts_of(
        towns,
        "par_total",
        "lol",
        arrive_min=Text("First reached (min)"),
        depth_m=Text("Greatest depth (m)"),
    )
    look = Look(Text("Town"), "#ffffff", "#000000", 1.2, marker="s", size=6)
    return Features(Text("Towns"), towns.geometry, [look], names=list(towns["town"]), facts=facts)


def _sites(sites: gpd.GeoDataFrame | None) -> Features | None:
    if sites is None:
        return None
    sites = sites.sort_values("depth_m", ascending=False)
    looks = [
        Look(Text("Site, dry"), "#ffffff", "#000000", 0.9, marker="^", size=7),
        Look(Text("Site, flooded"), "#000000", "#ffffff", 0.9, marker="^", size=9),
        Look(Text("Site, unknown"), "#ffffff", "#000000", 0.9, marker="v", size=7),
    ]
    facts = facts_of(sites, "arrive_min", "dv_m2s", depth_m=Text("Greatest depth (m)"))
    codes = np.where(sites["depth_m"].isna(), 2, sites["depth_m"] > 0)
    return Features(Text("Sites"), sites.geometry, looks, codes, list(sites["site"]), facts)


def _homes(
    homes: gpd.GeoDataFrame | None, people: gpd.GeoDataFrame | None, fill: str
) -> Features | None:
    """A fill on a sparse rural block would hide the relief, and pass for a town."""
    if homes is None and people is not None and (residents(people) > 0).any():
        homes = people[residents(people) > 0].assign(residents=residents, pop_km2=np.nan)
    if homes is None:
        return None
    looks = [
        Look(Text("Thinly inhabited"), edge="#8c6d46", width=0.3),
        Look(Text("Inhabited"), fill, "#8c6d46", 0.25, size=2),
    ]
    is_built = (~(homes["pop_km2"] < _BUILT_UP_PER_KM2)).to_numpy(int)
    title = Text("Where people live")
    return Features(title, homes.geometry, looks, is_built, facts=facts_of(homes, "residents"))


def _edge(outline: gpd.GeoDataFrame | None) -> Features | None:
    """In grey, shallow water is as pale as the land."""
    look = Look(Text("Outline of the flood"), edge="#08306b", width=0.6)
    return None if outline is None else Features(look.label, outline.geometry, [look])


def _zones(story: Story) -> Features | None:
    if (zones := _of_routing(story, "zones")) is None:
        return None
    rescue = zones[zones["zone"] == "self-rescue"]
    look = Look(Text("Self-rescue zone"), edge="#d55e00", width=1.5)
    facts = facts_of(rescue, "to_km", "par_total")
    found = Features(look.label, rescue.geometry, [look], facts=facts, is_shown=False)
    return found if len(rescue) else None


def _wet_parts(
    people: gpd.GeoDataFrame, outline: gpd.GeoDataFrame | None, scene: Scene
) -> gpd.GeoSeries:
    shapes = people.geometry.to_crs(scene.crs).make_valid()
    if outline is None or "wet_share" not in people:
        return shapes
    flood = outline.to_crs(scene.crs).geometry.iloc[0]
    west, _, east, _ = shapely.bounds(shapes.to_numpy()).T
    is_large = (people["wet_share"] < 0.5) & (
        east - west > (scene.bounds[2] - scene.bounds[0]) / 300
    )
    for row in shapes.index[is_large]:
        shapes[row] = flooded_part(shapes[row], flood)
    return shapes


def _flooded_blocks(people: gpd.GeoDataFrame, has_water: bool) -> Features:
    facts = facts_of(people, "par_total", "lol", arrive_min=Text("First reached (min)"))
    edge = Look(Text("With people at risk"), edge="#3d2b1f", width=0.3)
    return Features(
        Text("Flooded blocks or buildings"),
        people.geometry,
        [edge],
        facts=facts,
        is_detail=has_water,
    )


def _dots(points: gpd.GeoSeries, counts: pd.Series) -> Features:
    looks = [Look(label, _PEOPLE_COLOUR, "#ffffff", 0.4, size=size) for _, label, size in _AT_RISK]
    codes = np.searchsorted([limit for limit, _, _ in _AT_RISK], counts)
    return Features(Text("People at risk"), points, looks, codes, only_on="screen")


def _merged_dots(points: gpd.GeoSeries, counts: pd.Series, scene: Scene) -> Features:
    """Neighbours are added up, at the largest of them, or a city's dots would hide its flood."""
    west, south, east, north = scene.bounds
    size = max(east - west, 1.4 * (north - south)) / _DOTS_ACROSS
    squares = counts.groupby([points.x // size, points.y // size])
    return replace(_dots(points[squares.idxmax()], squares.sum()), only_on="paper")


def _close_ups(
    blocks: gpd.GeoDataFrame | None,
    towns: gpd.GeoDataFrame | None,
    outline: gpd.GeoDataFrame | None,
    scene: Scene,
) -> Iterator[Scene]:
    """Of the towns with most people at risk, in the order that the flood reaches them."""
    if blocks is None or towns is None:
        return
    for town in towns.nlargest(MOST_CLOSE_UPS, "par_total").sort_index().itertuples():
        if len(own := blocks[blocks["town"] == town.town]):
            said = [translated("{people} people at risk", people=roughly(town.par_total))]
            if time := after(town.arrive_min):
                said.append(translated("first reached in {time}", time=time))
            bounds = padded(tuple(_wet_parts(own, outline, scene).total_bounds), scene.crs, 0.15)
            yield scene.close_up(f"{town.town}: {', '.join(said)}", bounds)
