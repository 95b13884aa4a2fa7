"""A looped network that runs from the western hills down onto the lake bed, and two earthquakes."""

from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from files import LABEL, write_layer, write_raster
from pyproj import Transformer
from rasterio.transform import from_origin

CRS = "EPSG:32614"
WEST, SOUTH = 481_000.0, 2_142_000.0
COLUMNS, ROWS, SPACING_M = 18, 11, 330.0
ZONES = ("I", "II", "IIIa", "IIIb", "IIIc", "IIId")
ZONE_EDGES_M = (-900, 1150, 2350, 3250, 4100, 4900, 6400)
MAIN_ROWS, MAIN_COLUMNS = (2, 8), (0, 6, 12, 17)
# Per component, the PGV in cm/s on firm ground and on the deepest clay.
EARTHQUAKES = {
    "strong": {"ns": (9, 42), "ew": (11, 56)},
    "moderate": {"ns": (2, 13), "ew": (2.5, 16)},
}


def wobble_m(north_m):
    """How far the zone edges stray east of a straight line."""
    return 260 * np.sin(north_m / 750) + 90 * np.sin(north_m / 260 + 1)


def ground_m(east_m, north_m):
    return 2234 + 26 * np.exp(-east_m / 1500) + 1.2 * np.sin(north_m / 600)


def junctions(random):
    """Name -> (east, north), from the network's south-west corner."""
    return {
        f"J{row * COLUMNS + column + 1}": (
            np.array([column, row]) * SPACING_M + random.uniform(-75, 75, 2)
        ).round(1)
        for row in range(ROWS)
        for column in range(COLUMNS)
    }


def pipes(random):
    """(start, end, diameter in mm, material): two trunk mains with ties, and a street grid."""
    found = []
    for row in range(ROWS):
        for column in range(COLUMNS):
            here = row * COLUMNS + column + 1
            local = random.choice(
                ["AC", "AC", "FoFo", "PVC"] if column < 12 else ["AC", "PVC", "PEAD"]
            )
            if column + 1 < COLUMNS:
                trunk = (
                    (500, "Concreto")
                    if column < 6
                    else (400, "Acero")
                    if column < 12
                    else (300, "FoFo")
                )
                street = (random.choice([100, 150, 150]), local)
                found.append((f"J{here}", f"J{here + 1}", *(trunk if row in MAIN_ROWS else street)))
            if row + 1 < ROWS and (column in MAIN_COLUMNS or random.random() < 0.62):
                tie = (
                    (250, "FoFo") if column in MAIN_COLUMNS else (random.choice([100, 150]), local)
                )
                found.append((f"J{here}", f"J{here + COLUMNS}", *tie))
    return found


def write_network(folder, random):
    places = junctions(random)
    people = {name: int(random.uniform(450, 1150)) for name in places}
    demand_lps = {name: count * 200 / 86_400 for name, count in people.items()}
    sections = {"TITLE": [LABEL], "JUNCTIONS": []}
    for name, (east, north) in places.items():
        sections["JUNCTIONS"].append(
            f"{name} {ground_m(east, north):.1f} {demand_lps[name]:.3f} day"
        )
    links = [*pipes(random), ("Spring", "J37", 500, "Acero"), ("Tank", "J145", 500, "Acero")]
    places |= {"Spring": np.array([-380.0, 560.0]), "Tank": np.array([-340.0, 2760.0])}
    sections["RESERVOIRS"] = ["Spring 2293"]
    sections["TANKS"] = ["Tank 2278 4.5 0.3 6.5 45 0"]
    roughness = {"AC": 135, "FoFo": 105, "PVC": 145, "PEAD": 145, "Acero": 120, "Concreto": 125}
    sections["PIPES"], sections["TAGS"], rows = [], [], []
    for number, (start, end, diameter, material) in enumerate(links, 1):
        line = shapely.LineString([places[start], places[end]])
        sections["PIPES"].append(
            f"P{number} {start} {end} {line.length:.1f} {diameter} {roughness[material]} 0 Open"
        )
        sections["TAGS"].append(f"LINK P{number} {material}")
        rows.append(
            (
                f"P{number}",
                int(diameter),
                str(material),
                shapely.transform(line, lambda xy: xy + [WEST, SOUTH]),
            )
        )
    hourly = np.array(
        [
            61,
            62,
            60,
            57,
            57,
            56,
            78,
            138,
            152,
            152,
            141,
            138,
            138,
            138,
            138,
            141,
            114,
            114,
            114,
            114,
            82,
            82,
            70,
            61,
        ]
    )
    sections["PATTERNS"] = [f"day {factor:.4f}" for factor in hourly / hourly.mean()]
    sections["TIMES"] = ["Duration 24:00", "Hydraulic Timestep 1:00", "Pattern Timestep 1:00"]
    sections["OPTIONS"] = ["Units LPS", "Headloss H-W"]
    sections["COORDINATES"] = [
        f"{n} {WEST + e:.1f} {SOUTH + s:.1f}" for n, (e, s) in places.items()
    ]
    text = "".join(f"[{name}]\n" + "\n".join(lines) + "\n\n" for name, lines in sections.items())
    (folder / "network.inp").write_text(text + "[END]\n", encoding="utf-8")
    layer = gpd.GeoDataFrame(rows, columns=["pipe_id", "diam_mm", "material", "geometry"], crs=CRS)
    write_layer(folder / "pipes.geojson", layer)
    write_valves(folder, links)
    return places, people


def write_valves(folder, links):
    """Each pipe of 250 mm or more has a valve at both ends, as has each branch from one; the rest at most ends."""
    random = np.random.default_rng(2017)
    rows = [
        f"P{number},{node}\n"
        for number, (start, end, diameter, _) in enumerate(links, 1)
        for node in (start, end)
        if random.random() < 0.6
        or diameter >= 250
        or any({node} & {a, b} and d >= 250 for a, b, d, _ in links)
    ]
    (folder / "valves.csv").write_text("link,node\n" + "".join(rows), encoding="utf-8")
    (folder / "facilities.csv").write_text(
        "id,class,anchored\nTank,concrete,no\nSpring,small treatment plant,yes\n", encoding="utf-8"
    )


def write_customers(folder, places, people):
    """A census block around each junction, and three sites that must not go dry."""
    points = shapely.points([places[name] + [WEST, SOUTH] for name in people])
    city = shapely.buffer(shapely.convex_hull(shapely.multipoints(points)), 130, join_style="mitre")
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), ordered=True))
    columns = {
        "block_id": [f"{n:04d}" for n in range(1, len(points) + 1)],
        "population": list(people.values()),
    }
    write_layer(
        folder / "blocks.geojson",
        gpd.GeoDataFrame(columns, geometry=shapely.intersection(cells, city), crs=CRS),
    )
    sites = {
        "Hospital Poniente": (700, 1700),
        "Hospital Oriente": (5100, 1600),
        "Bomberos": (3000, 300),
    }
    spots = shapely.points(np.array(list(sites.values())) + [WEST, SOUTH])
    write_layer(
        folder / "sites.geojson", gpd.GeoDataFrame({"name": list(sites)}, geometry=spots, crs=CRS)
    )


def write_zones(folder):
    north = np.linspace(-700, 4000, 48)
    edges = [
        np.column_stack([WEST + east + wobble_m(north), SOUTH + north]) for east in ZONE_EDGES_M
    ]
    bands = [shapely.Polygon([*west, *east[::-1]]) for west, east in pairwise(edges)]
    write_layer(
        folder / "zones.geojson",
        gpd.GeoDataFrame({"zone": ZONES}, geometry=bands, crs=CRS).to_crs(4326),
    )


def write_shaking(folder, random):
    """In degrees, as shaking maps usually come, and amplified by the clay."""
    transform = from_origin(-99.192, 19.412, 0.001, 0.001)
    longitude, latitude = np.meshgrid(
        -99.1915 + 0.001 * np.arange(76), 19.4115 - 0.001 * np.arange(50)
    )
    x, y = Transformer.from_crs(4326, CRS, always_xy=True).transform(longitude, latitude)
    east, north = x - WEST, y - SOUTH
    clay = np.exp(-(((east - wobble_m(north) - 4400) / 2000) ** 2))
    write_raster(folder / "pga_strong_g.tif", (0.1 + 0.12 * clay).round(3), transform, "EPSG:4326")
    for name, components in EARTHQUAKES.items():
        for component, (firm, soft) in components.items():
            first, second = random.uniform(0, 6, 2)
            patches = 1 + 0.18 * np.sin(east / 520 + first) * np.sin(north / 610 + second)
            pgv = (firm + (soft - firm) * clay) * patches
            write_raster(
                folder / f"pgv_{name}_{component}.tif", pgv.round(1), transform, "EPSG:4326"
            )


def write(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(1985)
    write_customers(folder, *write_network(folder, random))
    write_zones(folder)
    write_shaking(folder, random)
