"""A raster on the pixels of a picture."""

from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.transform import from_bounds
from rasterio.vrt import WarpedVRT

from geodam.maps.frames import Bounds
from geodam.report.scene import raster_bounds


def warped(
    file: Path, crs: CRS, bounds: Bounds, shape: tuple[int, int], how: str, finer: str = "nearest"
) -> np.ndarray:
    """NaN where it has nothing. By "max" or "min", a thread of flood survives coarse pixels.

    `finer` is how pixels smaller than its cells are filled.
    """
    with rasterio.open(file) as dataset:
        west, _, east, _ = raster_bounds(file, crs)
        is_finer = (bounds[2] - bounds[0]) / shape[1] < (east - west) / dataset.width
        with WarpedVRT(
            dataset,
            crs=crs.to_wkt(),
            transform=from_bounds(*bounds, shape[1], shape[0]),
            width=shape[1],
            height=shape[0],
            resampling=Resampling[finer if is_finer else how],
            dtype="float32",
            nodata=np.nan,
        ) as picture:
            return picture.read(1)
