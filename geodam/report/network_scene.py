"""A network after an earthquake: the shaking, the pipes, the facilities and who is dry, together."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodam.declaration import Style
from geodam.figures import shown
from geodam.io.crs import metres_per_unit
from geodam.maps.contours import shaking_contours
from geodam.maps.frames import SHEET_SHAPE
from geodam.report.scene import (
    Features,
    Look,
    Scene,
    classed,
    facts_of,
    framed,
    read_drawable,
    styled,
)
from geodam.report.stories import Story
from geodam.steps import LABELS
from geodam.steps.pipe_damage import STEP as PIPE_DAMAGE
from geodam.steps.supply_inputs import LOSS_STYLE, PEOPLE_STYLE
from geodam.translation import Text, translated

DAMAGE = ("earthquake-study damage", "pipe-damage output")
SITES = (
    "earthquake-study sites_output",
    "people-without-water sites_output",
    "people-without-water output",
)
FACILITIES = ("earthquake-study facilities_output", "supply-risk facilities_output")
_BLOCKS = ("earthquake-study people", "supply-risk blocks_output", "people-without-water output")
_NODES = ("earthquake-study nodes", "supply-risk output")
# Blue, since the blocks beneath are red.
PIPE_LOOKS = (
    ("#8fc3e4", 0.7),
    ("#559fd2", 0.85),
    ("#2a78b6", 1.1),
    ("#0a4a92", 1.5),
    ("#04123a", 2.1),
)
_MANY, _LIKELY, _CLOSE_UP_M = 1500, 0.05, 3000
_MARKERS = {
    "tank": (Text("Tank"), "s"),
    "pump": (Text("Pump"), "^"),
    "well": (Text("Well"), "v"),
    "reservoir": (Text("Source or plant"), "D"),
}


def _with(story: Story, column: str, *wanted: str) -> gpd.GeoDataFrame | None:
    layer = read_drawable(story.file(*wanted))
    return layer if layer is not None and column in layer else None


def network_scene(story: Story) -> Scene | None:
    pipes = _with(story, "p_fail", "earthquake-study pipes_output", *DAMAGE)
    blocks, nodes = _with(story, "pop_nowat", *_BLOCKS), _with(story, "p_loss", *_NODES)
    if (base := next((one for one in (pipes, nodes, blocks) if one is not None), None)) is None:
        return None
    scene, layers = framed(Text("The shaking, the network and who is without water"), base), []
    if blocks is not None and len(served := blocks[blocks["pop_conn"] > 0]):
        told = ("pop_conn", "pop_nowat", "p_loss")
        layers.append(styled(Text("People without water"), served, PEOPLE_STYLE, *told))
    if pipes is not None:
        layers.append(_pipes(pipes))
    if nodes is not None and len(nodes := nodes.dropna(subset="p_loss")):
        junctions = styled(Text("Chance of losing service"), nodes, LOSS_STYLE, "node_id", "p_loss")
        layers.append(replace(junctions, is_shown=blocks is None))
    contours = read_drawable(story.file("earthquake-study shaking"))
    if contours is None:
        contours = shaking_contours(read_drawable(story.file(*DAMAGE)))
    if contours is not None:
        look = Look(
            Text("Peak ground velocity"), "", "#000000", 0.9, is_dashed=True, halo="#ffffff"
        )
        names = [f"{shown(level)} cm/s" for level in contours["pgv_cms"]]
        layers.append(Features(Text("Shaking"), contours.geometry, [look], names=names))
    places = _facilities(_with(story, "p_down", *FACILITIES)), _sites(_with(story, "site", *SITES))
    context = list(filter(None, places))
    scene = replace(scene, layers=[*layers, *context], context=context)
    return scene if blocks is None else replace(scene, close_ups=_where_worst(blocks, scene))


def _where_worst(blocks: gpd.GeoDataFrame, scene: Scene) -> list[Scene]:
    """A close-up, of a network too large to read whole."""
    half = _CLOSE_UP_M / 2 / metres_per_unit(scene.crs) * SHEET_SHAPE
    people = blocks["pop_nowat"].fillna(0).to_numpy()
    if (np.ptp(np.reshape(scene.bounds, (2, 2)), axis=0) < 4 * half).all() or people.sum() < 1:
        return []
    middles = shapely.get_coordinates(blocks.to_crs(scene.crs).centroid)
    tried = middles[np.argsort(-people)[:200]]
    best = max(tried, key=lambda one: people[(np.abs(middles - one) < half).all(axis=1)].sum())
    title = translated("Close-up: where most people are without water")
    return [scene.close_up(title, (*(best - half), *(best + half)))]


def _pipes(pipes: gpd.GeoDataFrame) -> Features:
    style: Style = PIPE_DAMAGE.outputs[0].style  # type: ignore[assignment]
    told = ("pipe_id", "diam_mm", "p_fail")
    found, thinner = (
        styled(Text("Chance that a pipe fails"), pipes, style, *told),
        1.4 if len(pipes) > _MANY else 1,
    )
    known = [
        replace(look, edge=colour, width=width / thinner, halo="#ffffff" * (thinner == 1))
        for look, (colour, width) in zip(found.looks, PIPE_LOOKS, strict=False)
    ]
    return replace(found, looks=[*known, *found.looks[len(known) :]])


def facility_facts(found: pd.DataFrame) -> dict[str, list[str]]:
    """A chance of 0 that is only an assumption says so."""
    facts = facts_of(found, "kind", "p_down")
    chances = facts[translated(LABELS["p_down"])]
    for row in np.flatnonzero(found["down_from"].isna() & (found["p_down"] == 0)):
        chances[row] = translated("assumed not to fail")
    return facts


def _facilities(found: gpd.GeoDataFrame | None) -> Features | None:
    if found is None:
        return None
    found = found.sort_values("p_down", ascending=False)
    looks = [
        Look(label, "#ffffff", "#000000", 1.1, marker=m, size=7) for label, m in _MARKERS.values()
    ]
    codes = classed(found["kind"], Style("values", "", tuple((kind, "", "") for kind in _MARKERS)))
    names = [
        name if not chance >= _LIKELY else f"{name} ({shown(round(chance, 2), 'fraction')})"
        for name, chance in zip(found["facility"].astype(str), found["p_down"], strict=True)
    ]
    facts = facility_facts(found)
    title = Text("Facilities (chance of stopping)")
    return Features(title, found.geometry, looks, np.minimum(codes, len(looks) - 1), names, facts)


def _sites(sites: gpd.GeoDataFrame | None) -> Features | None:
    if sites is None:
        return None
    sites = sites.sort_values("p_loss", ascending=False)
    look = Look(Text("Critical site"), "#000000", "#ffffff", 0.9, marker="P", size=10)
    points, facts = sites.representative_point(), facts_of(sites, "p_loss")
    return Features(Text("Critical sites"), points, [look], names=list(sites["site"]), facts=facts)
