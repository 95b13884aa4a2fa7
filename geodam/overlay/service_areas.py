"""Which node serves which ground: the nearest one, up to a distance."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geodam.overlay.ground import reprojected


def local_crs(layer: gpd.GeoDataFrame) -> CRS:
    """A map in metres, centred on the layer, true to 1 in 10,000 for 90 km around."""
    west, south, east, north = layer.total_bounds
    centre = gpd.GeoSeries([shapely.Point((west + east) / 2, (south + north) / 2)], crs=layer.crs)
    longitude, latitude = shapely.get_coordinates(centre.to_crs(4326).values)[0]
    return CRS(f"+proj=tmerc +lat_0={latitude} +lon_0={longitude} +datum=WGS84 +units=m +type=crs")


def service_shares(
    nodes: np.ndarray, blocks: np.ndarray, blocks_crs: CRS, crs: CRS, reach_m: float
) -> pd.DataFrame:
    """Rows of `block`, `node` and the `share` of the block that the node serves.

    `nodes` are x and y in `crs`, a map in metres. Nodes at one spot share its ground equally.
    """
    spots, spot_of, together = np.unique(
        nodes.round(3), axis=0, return_inverse=True, return_counts=True
    )
    points = shapely.points(spots)
    areas = shapely.buffer(points, reach_m, quad_segs=32)
    if len(points) > 1:
        extent = shapely.box(*shapely.total_bounds(areas))
        nearest = shapely.get_parts(
            shapely.voronoi_polygons(shapely.multipoints(points), extend_to=extent)
        )
        # GEOS gives the cells in its own order.
        spot, cell = shapely.STRtree(nearest).query(points, predicate="intersects")
        areas[spot] = shapely.intersection(areas[spot], nearest[cell])
    blocks = reprojected(blocks, blocks_crs, crs).copy()
    blocks[~np.isfinite(shapely.bounds(blocks)).all(axis=1)] = None
    blocks = shapely.make_valid(blocks)
    block, spot = shapely.STRtree(areas).query(blocks, predicate="intersects")
    share = shapely.area(shapely.intersection(blocks[block], areas[spot])) / shapely.area(
        blocks[block]
    )
    by_spot = pd.DataFrame({"block": block, "spot": spot, "share": share / together[spot]})
    by_node = by_spot.merge(pd.DataFrame({"spot": spot_of.ravel(), "node": np.arange(len(nodes))}))
    return by_node[["block", "node", "share"]]
