"""Pipe materials and joints, matched from the labels that utilities use."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from geodam.io.fields import cell_error, find_field, labels, numbers, require_field
from geodam.io.text import fold

MATERIAL_NAMES = ("material", "mat", "pipe_material", "tipo_material", "mat_tub")
JOINT_NAMES = ("joint", "junta", "joint_type", "tipo_junta", "union")
LABEL_NAMES = ("label", "etiqueta", "code", "codigo", "clave")

# Tried in order, so that "fundición dúctil" is not cast iron nor "asbesto cemento" concrete.
_MATERIALS = {
    "asbestos-cement": "ac acp ca fc asbesto asbestos asbestocemento fibrocemento amianto "
    "transite uralita eternit",
    "ductile-iron": "di dip dicl hd fd fodu hfd ductil ductile nodular",
    "hdpe": "hdpe mdpe pead pad pe pehd pe80 pe100 polietileno polyethylene",
    "pvc": "pvc upvc pvcu pvco opvc c900 policloruro polyvinyl",
    "concrete": "concrete concreto conc hormigon pccp rcp rccp ccp lockjoint",
    "cast-iron": "ci cip cicl fofo ff hf fefo cast castiron fundido fundicion gris",
    "steel": "steel acero st stl sp ws mscl gi gs fogo hg galv galvanized galvanised galvanizado",
}
_JOINTS = {
    "riveted": "riveted rivet rivets remachado remachada remache remaches roblonado",
    "screwed": "screwed threaded roscado roscada rosca atornillado atornillada "
    "gi gs fogo hg galv galvanized galvanised galvanizado",
    "welded": "welded weld fused soldado soldada soldadura arco termofusion electrofusion ws",
    "rubber": "rubber gasket gasketed pushon push goma hule caucho elastica elastomerica anillo",
    "mechanical": "mechanical restrained flanged mj mecanica acerrojada bridada brida gibault",
    "cement": "cement lead mortar caulked cemento plomo mortero calafateada",
}
MATERIALS, JOINTS = tuple(sorted(_MATERIALS)), tuple(sorted(_JOINTS))
USUAL_JOINT = {
    "asbestos-cement": "cement",
    "cast-iron": "cement",
    "concrete": "cement",
    "ductile-iron": "rubber",
    "hdpe": "welded",
    "pvc": "rubber",
    "steel": "welded",
}


@dataclass(frozen=True)
class PipeType:
    """A material and a joint, with any factors that the user's table sets for them."""

    material: str | None = None
    joint: str | None = None
    k1: float | None = None
    k2: float | None = None

    @property
    def label(self) -> str | None:
        return f"{self.material}/{self.joint}" if self.material else None


def _words(label: str) -> set[str]:
    plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode().lower()
    return {fold(plain), *re.findall(r"[a-z]+", plain), *map(fold, re.split(r"[\s/]+", plain))}


def _first_match(label: str, vocabulary: dict[str, str]) -> str | None:
    words = _words(label)
    return next((name for name, known in vocabulary.items() if words & set(known.split())), None)


@lru_cache(maxsize=4096)
def match_joint(label: str | None) -> str | None:
    return _first_match(label, _JOINTS) if label else None


@lru_cache(maxsize=4096)
def match_material(label: str | None) -> PipeType:
    """The type that a label such as "Fo.Fo." or "riveted steel" stands for.

    >>> match_material("Fo.Fo.").label, match_material("Acero remachado").label
    ('cast-iron/cement', 'steel/riveted')
    """
    material = _first_match(label, _MATERIALS) if label else None
    if label is None or material is None:
        return PipeType()
    # "Cement" in a material's name is what it is made of or lined with, not its joint.
    joint = match_joint(re.sub("(?i)cemento?|mortar|mortero", " ", label))
    return PipeType(material, joint or USUAL_JOINT[material])


def own_labels(table: pd.DataFrame | None) -> dict[str, PipeType]:
    """The user's table: a label, with a material and joint, or its own k1 and k2, or both."""
    if table is None:
        return {}
    label_field = require_field(table, LABEL_NAMES)
    fields = {
        "material": find_field(table, MATERIAL_NAMES),
        "joint": find_field(table, JOINT_NAMES),
    }
    materials, joints = (labels(table, f) if f else [None] * len(table) for f in fields.values())
    k1, k2 = (
        numbers(table, field, low=0, high=20) if field else np.full(len(table), np.nan)
        for field in (find_field(table, ("k1",)), find_field(table, ("k2",)))
    )
    types: dict[str, PipeType] = {}
    for row, label in enumerate(labels(table, label_field)):
        kind, joint = match_material(materials[row]), match_joint(joints[row])
        if label is None or fold(label) in types:
            raise cell_error(table, label_field, row, "must be a label that no other row has.")
        if materials[row] and not kind.material:
            raise cell_error(table, str(fields["material"]), row, f"is not one of {MATERIALS}.")
        if joints[row] and not joint:
            raise cell_error(table, str(fields["joint"]), row, f"is not one of {JOINTS}.")
        factors = [None if np.isnan(k[row]) else float(k[row]) for k in (k1, k2)]
        if not kind.material and factors[0] is None:
            raise cell_error(table, label_field, row, "needs a material, or its own k1.")
        types[fold(label)] = replace(kind, joint=joint or kind.joint, k1=factors[0], k2=factors[1])
    return types


def pipe_type(material: str | None, joint: str | None, own: dict[str, PipeType]) -> PipeType:
    kind = (own.get(fold(material)) if material else None) or match_material(material)
    return replace(kind, joint=match_joint(joint) or kind.joint)
