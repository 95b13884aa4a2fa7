"""Small inputs whose right answers can be worked out by hand."""

import warnings
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
import wntr
from rasterio.transform import from_origin

from geodam import GeodamWarning, Raster

ROOT = Path(__file__).parents[1]
QUAKE, DAM = ROOT / "sample_data" / "earthquake", ROOT / "sample_data" / "dam_break"
WORKS = ROOT / "sample_data" / "works"
WNTR_NETWORKS = Path(wntr.__file__).parent / "library" / "networks"
# Near its origin, a metre of this projection is a metre of ground.
LOCAL = "+proj=tmerc +lat_0=19.4 +lon_0=-99.1 +k=1 +ellps=WGS84 +units=m +type=crs"


def grid(values, cell=100.0, west=0.0, south=0.0, crs=LOCAL):
    """A raster whose south-west corner is given."""
    values = np.atleast_2d(np.array(values, dtype=float))
    return Raster(values, from_origin(west, south + cell * len(values), cell, cell), crs)


def save(path, raster, dtype="float32", scale=None, **profile):
    values = raster.values
    if "nodata" in profile:
        values = np.where(np.isnan(values), profile["nodata"], values)
    profile = {"crs": raster.crs.to_wkt(), "transform": raster.transform, **profile}
    height, width = values.shape
    with rasterio.open(
        path, "w", width=width, height=height, count=1, dtype=dtype, **profile
    ) as file:
        file.write(values.astype(dtype), 1)
        if scale:
            file.scales, file.offsets = [scale[0]], [scale[1]]
    return path


def layer(shapes, crs=LOCAL, **columns):
    shapes = [shapely.from_wkt(s) if isinstance(s, str) else s for s in shapes]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=crs)


def line(*points):
    return shapely.LineString(points)


def damage_table(*rows, **more):
    return pd.DataFrame(rows, columns=["pipe_id", "p_fail", "mode"]).assign(**more)


def all_pipes(network, **failing):
    """Every pipe, intact unless it is named with its (p_fail, mode)."""
    return damage_table(
        *((name, *failing.get(name, (0.0, "leak"))) for name in network.pipe_name_list)
    )


def chain(head=30.0, demands=(0.01, 0.02), length=1.0, diameter=1.0):
    """R -P1- A -P2- B on flat ground. By default the pipes are too short and wide to lose head."""
    network = wntr.network.WaterNetworkModel()
    network.add_reservoir("R", base_head=head, coordinates=(0, 0))
    before = "R"
    for number, (name, demand) in enumerate(zip("ABCDEF", demands, strict=False), 1):
        network.add_junction(name, base_demand=demand, coordinates=(100 * number, 0))
        network.add_pipe(f"P{number}", before, name, length, diameter, 100)
        before = name
    return network


def star(demands, diameters):
    """Each junction on its own pipe from the reservoir."""
    network = chain(demands=[])
    for n, (demand, diameter) in enumerate(zip(demands, diameters, strict=True)):
        network.add_junction(f"J{n}", base_demand=demand)
        network.add_pipe(f"P{n}", "R", f"J{n}", 1, diameter, 100)
    return network


def all_broken(network):
    return all_pipes(network, **dict.fromkeys(network.pipe_name_list, (1, "break")))


def valves(*rows):
    return pd.DataFrame([row.split() for row in rows], columns=["link", "node"])


def ring():
    """R feeds A, and A, B, C and D are a ring that asks for 1, 2, 4 and 8 L/s."""
    network = chain(demands=(0.001, 0.002, 0.004, 0.008))
    network.get_node("D").coordinates = 300, 100
    network.add_pipe("P5", "D", "A", 1, 1, 100)
    return network


def hazen_williams_loss_m(flow_m3s, length_m, diameter_m, roughness=100):
    return 10.667 * length_m * flow_m3s**1.852 / (roughness**1.852 * diameter_m**4.871)


@contextmanager
def ignoring_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GeodamWarning)
        yield
