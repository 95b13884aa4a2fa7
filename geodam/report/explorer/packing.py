"""How the page's data is written."""

import base64
import json
import zlib
from typing import Any

import numpy as np

from geodam.io.crs import metres_per_unit
from geodam.report.scene import Scene

Sent = dict[str, Any]


def packed(data: Sent | bytes) -> str:
    """Deflated and in base64, so that nothing in it can pass for markup."""
    raw = data if isinstance(data, bytes) else json.dumps(data, separators=(",", ":")).encode()
    return base64.b64encode(zlib.compress(raw, 6)).decode()


def in_metres(points: np.ndarray, scene: Scene) -> np.ndarray:
    """From the scene's south-west corner."""
    return (points - scene.bounds[:2]) * metres_per_unit(scene.crs)
