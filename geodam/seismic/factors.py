"""How much a pipe's material, joint, size and soil scale its repair rates."""

from geodam.seismic.materials import USUAL_JOINT, PipeType

SOILS = ("unknown", "corrosive", "non-corrosive")
# ALA's large pipes start at 16 in, sold as 400 mm. Those of 13 to 15 in count as small.
LARGE_DIAMETER_M = 0.3999

_HAZUS_DUCTILE = ("ductile-iron", "steel", "pvc", "hdpe")
# Hazus takes steel from before arc welding as brittle. These are the joints that it had.
_BRITTLE_STEEL_JOINTS = ("gas-welded", "riveted", "screwed", "cement")
_HAZUS_DUCTILE_FACTOR = 0.3
_K1_LARGE_WELDED_STEEL = 0.15
# By soil, in the order of SOILS, where it matters.
_K1 = {
    ("cast-iron", "cement"): (1.0, 1.4, 0.7),
    ("cast-iron", "rubber"): (0.8,),
    ("steel", "welded"): (0.6, 0.9, 0.3),
    ("steel", "rubber"): (0.7,),
    ("steel", "screwed"): (1.3,),
    ("steel", "riveted"): (1.3,),
    ("asbestos-cement", "rubber"): (0.5,),
    ("asbestos-cement", "cement"): (1.0,),
    ("concrete", "welded"): (0.7,),
    ("concrete", "cement"): (1.0,),
    ("concrete", "rubber"): (0.8,),
    ("pvc", "rubber"): (0.5,),
    ("ductile-iron", "rubber"): (0.5,),
}
_K2 = {
    ("cast-iron", "cement"): 1.0,
    ("cast-iron", "rubber"): 0.8,
    ("cast-iron", "mechanical"): 0.7,
    ("steel", "welded"): 0.15,
    ("steel", "rubber"): 0.7,
    ("asbestos-cement", "rubber"): 0.8,
    ("asbestos-cement", "cement"): 1.0,
    ("concrete", "welded"): 0.6,
    ("concrete", "cement"): 1.0,
    ("concrete", "rubber"): 0.7,
    ("pvc", "rubber"): 0.8,
    ("ductile-iron", "rubber"): 0.5,
}


def rate_factors(model: str, kind: PipeType, large: bool, soil: str) -> tuple[float, float]:
    """The factors on the PGV and the PGD rate. A pipe that no row describes has 1 for both."""
    if model == "hazus":
        old_steel = kind.material == "steel" and kind.joint in _BRITTLE_STEEL_JOINTS
        k1 = k2 = (
            _HAZUS_DUCTILE_FACTOR if kind.material in _HAZUS_DUCTILE and not old_steel else 1.0
        )
    else:
        k1, k2 = _ala_factors(kind, large, soil)
    if model == "pineda-ordaz":  # fitted to a whole network, whatever it was made of
        return 1.0, k2 if kind.k2 is None else kind.k2
    return k1 if kind.k1 is None else kind.k1, k2 if kind.k2 is None else kind.k2


def _ala_factors(kind: PipeType, large: bool, soil: str) -> tuple[float, float]:
    if kind.material is None:
        return 1.0, 1.0
    # ALA has no polyethylene. PVC stands in, and overstates the damage to fused pipe.
    row = ("pvc", "rubber") if kind.material == "hdpe" else (kind.material, str(kind.joint))
    # Steel's usual joint is its best, so it must not stand in for a joint with no row.
    fallback = None if row[0] == "steel" else (row[0], USUAL_JOINT[row[0]])
    by_soil = _K1.get(row) or (_K1[fallback] if fallback else (1.0,))
    k1 = by_soil[SOILS.index(soil)] if len(by_soil) > 1 else by_soil[0]
    if large and row == ("steel", "welded"):
        k1 = _K1_LARGE_WELDED_STEEL
    return k1, _K2.get(row) or (_K2[fallback] if fallback else 1.0)
