"""A scene as the data of the page's own map. map.js draws it with Leaflet."""

import base64
import io
from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from PIL import Image

from geodam.io.crs import metres_per_unit
from geodam.report.explorer.features import versions_of_features
from geodam.report.explorer.packing import Sent, in_metres, packed
from geodam.report.explorer.rasters import versions_of_cells
from geodam.report.scene import WATER_OPACITY, Cells, Features, Scene, raster_bounds
from geodam.report.sheet import relief_greys
from geodam.report.warping import warped
from geodam.translation import language, translated, with_marks

_MOST_RELIEF_PIXELS, _WORDS_BYTES = 1600, 2000
_LEAFLET = "xstatic/pkg/leaflet/data/leaflet"


def leaflet(suffix: str) -> str:
    file = distribution("XStatic-Leaflet").locate_file(_LEAFLET + suffix)
    return Path(str(file)).read_text(encoding="utf-8").partition("//# sourceMappingURL")[0]


def explorer_data(scene: Scene, most_bytes: int) -> str:
    """The largest layers lose detail until it fits."""
    origin, unit_m = np.array(scene.bounds[:2]), metres_per_unit(scene.crs)
    shown = [one for one in scene.layers if isinstance(one, Cells) or one.only_on != "paper"]
    versions, relief = [_versions(layer, scene) for layer in shown], _relief(scene)
    layers = list(map(next, versions))
    sizes = [len(packed(layer)) for layer in layers]
    while any(sizes) and sum(sizes) + len(relief.get("picture", "")) + _WORDS_BYTES > most_bytes:
        largest = int(np.argmax(sizes))
        smaller = next(versions[largest], None)
        layers[largest] = smaller or layers[largest]
        sizes[largest] = len(packed(smaller)) if smaller else 0
    thousands, decimal = with_marks(language(), ",|.").split("|")
    words = {
        "unknown": translated("Not modelled"),
        "relief": translated("Hillshade"),
        "here": translated("At this point"),
        "zoomIn": translated("Zoom in"),
        "zoomOut": translated("Zoom out"),
        "outside": translated("No result here"),
        "thousands": thousands,
        "decimal": decimal,
    }
    size = (np.array(scene.bounds[2:]) - origin) * unit_m
    grid = {"origin": origin.tolist(), "unit": unit_m, "size": size.tolist()}
    return packed(
        grid | {"relief": relief, "layers": layers, "words": words, "opacity": WATER_OPACITY}
    )


def _relief(scene: Scene) -> dict[str, Any]:
    if scene.hillshade is None:
        return {}
    west, south, east, north = bounds = raster_bounds(scene.hillshade, scene.crs)
    with rasterio.open(scene.hillshade) as dataset:
        size = max(east - west, north - south) / min(2 * max(dataset.shape), _MOST_RELIEF_PIXELS)
    shape = max(round((north - south) / size), 1), max(round((east - west) / size), 1)
    greys = relief_greys(warped(scene.hillshade, scene.crs, bounds, shape, "bilinear", "bilinear"))
    Image.fromarray(greys).save(stream := io.BytesIO(), "JPEG", quality=70)
    corners = in_metres(np.reshape(bounds, (2, 2)), scene)
    return {"picture": base64.b64encode(stream.getvalue()).decode(), "corners": corners.tolist()}


def _versions(layer: Features | Cells, scene: Scene) -> Iterator[Sent]:
    common = {"title": translated(layer.title), "isShown": layer.is_shown}
    if isinstance(layer, Cells):
        return (common | one for one in versions_of_cells(layer, scene))
    return (common | one for one in versions_of_features(layer, scene))
