"""The openings that an earthquake makes in a pipe, after Shi and O'Rourke."""

import math

import numpy as np

from geodam.seismic.materials import PipeType

# Chances of joint pull-out, round crack, lengthwise crack, wall loss and wall tear.
_CAST_IRON = (0.3, 0.5, 0.1, 0.1, 0.0)
_DUCTILE_IRON = (0.8, 0.0, 0.1, 0.1, 0.0)
_RIVETED_STEEL = (0.6, 0.0, 0.3, 0.1, 0.0)
_WELDED_STEEL = (0.0, 0.0, 0.0, 0.0, 1.0)
_CONCRETE = (1.0, 0.0, 0.0, 0.0, 0.0)
# The last three are stand-ins: brittle, with push-on joints, and fused into one piece.
_BY_MATERIAL = {
    "cast-iron": _CAST_IRON,
    "ductile-iron": _DUCTILE_IRON,
    "steel": _RIVETED_STEEL,
    "concrete": _CONCRETE,
    "asbestos-cement": _CAST_IRON,
    "pvc": _DUCTILE_IRON,
    "hdpe": _WELDED_STEEL,
}


def leak_type_chances(kind: PipeType) -> tuple[float, ...]:
    """A pipe of unknown material fails as cast iron does."""
    if (kind.material, kind.joint) == ("steel", "welded"):
        return _WELDED_STEEL
    return _BY_MATERIAL[kind.material] if kind.material else _CAST_IRON


def bore_m2(diameter_m: np.ndarray) -> np.ndarray:
    return np.pi / 4 * diameter_m**2


def leak_type_areas_m2(diameter_m: np.ndarray) -> np.ndarray:
    """A row a pipe and a column a type. No opening exceeds the bore."""
    areas = [
        0.3 * 0.010 * np.pi * diameter_m,
        0.5 * np.pi * math.radians(0.5) * diameter_m**2,
        13 * diameter_m * math.radians(0.1),
        np.pi * (0.05 * diameter_m) ** 2,
        0.3 * np.pi * diameter_m * 0.012,
    ]
    return np.minimum(np.column_stack(areas), bore_m2(diameter_m)[:, None])
