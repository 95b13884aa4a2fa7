"""Small, labelled files."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
from rasterio.transform import Affine

LABEL = "Synthetic sample data of geodam. Not a real place or event."
NODATA = -9999


def write_raster(path: Path, values: np.ndarray, transform: Affine, crs: str) -> None:
    height, width = values.shape
    layout = {"width": width, "height": height, "count": 1, "dtype": "float32", "nodata": NODATA}
    with rasterio.open(
        path, "w", crs=crs, transform=transform, compress="deflate", **layout
    ) as file:
        file.write(np.nan_to_num(values, nan=NODATA).astype("float32"), 1)
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION=LABEL)


def write_layer(path: Path, layer: gpd.GeoDataFrame) -> None:
    decimals = 7 if layer.crs.is_geographic else 2
    layer.to_file(path, COORDINATE_PRECISION=decimals, DESCRIPTION=LABEL)
