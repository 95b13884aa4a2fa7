"""Pipe materials and joints, matched from the labels that utilities use."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from geodam.io.fields import cell_error, find_field, labels, numbers, require_field
from geodam.io.layers import Layer, read_features
from geodam.io.text import fold
from geodam.translation import Text

MATERIAL_NAMES = ("material", "mat", "pipe_material", "tipo_material", "mat_tub")
JOINT_NAMES = ("joint", "junta", "joint_type", "tipo_junta", "union")
LABEL_NAMES = ("label", "etiqueta", "code", "codigo", "clave")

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
# Names of one material that hold a word of another: "fundición dúctil", "acero fundido", "PE-HD".
_OUTRANKS = {
    "ductile-iron": {"cast-iron", "steel"},
    "cast-iron": {"steel"},
    "asbestos-cement": {"concrete"},
    "concrete": {"steel"},
}
_HIGH_DENSITY = re.compile(
    r"(?i)\b(pe|pead|polietileno|polyethylene)\W*hd\b|\bhd\W*(pe|polyethylene)\b"
)
_GAS_WELD = re.compile(r"(?i)gas[\W_]*weld|(weld|sold)\w*[\W_]+((a|con|de|por|by)[\W_]+)?gas\b")
_NEGATED = re.compile(r"(?i)\b(non|not|no|sin)[\s-]+(weld|sold)")
_LINING = re.compile(
    r"(?i)\b(lined|coated|wrapped) (with|in)\b.*|\b(revestid|recubiert|forrad|encamisad|revestimiento|recubrimiento).*"
    r"|\w+[\s-]+(lined|coated|lining|encased|wrapped)\b(?! with| in\b)"
)
_JOINTS = {
    "riveted": "riveted rivet rivets remachado remachada remache remaches roblonado",
    "screwed": "screwed threaded roscado roscada rosca atornillado atornillada "
    "gi gs fogo hg galv galvanized galvanised galvanizado",
    "gas-welded": "gaswelded oxyacetylene acetylene oxiacetileno oxiacetilenica autogena",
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


def _matches(label: str, vocabulary: dict[str, str]) -> list[str]:
    words = _words(label)
    return [name for name, known in vocabulary.items() if words & set(known.split())]


def _material(label: str) -> str | None:
    """None if the label names no material, or two. What a pipe is lined with does not count."""
    label = _HIGH_DENSITY.sub("hdpe", label)
    found = set(_matches(_LINING.sub(" ", label), _MATERIALS) or _matches(label, _MATERIALS))
    found -= {lesser for name in found for lesser in _OUTRANKS.get(name, ())}
    return found.pop() if len(found) == 1 else None


@lru_cache(maxsize=4096)
def match_joint(label: str | None) -> str | None:
    return next(iter(_matches(_GAS_WELD.sub(" gaswelded ", label or ""), _JOINTS)), None)


@lru_cache(maxsize=4096)
def match_material(label: str | None) -> PipeType:
    """The type that a label such as "Fo.Fo." or "riveted steel" stands for.

    >>> match_material("Fo.Fo.").label, match_material("Acero remachado").label
    ('cast-iron/cement', 'steel/riveted')
    """
    label = label and label.replace("_", " ")
    if label and _NEGATED.search(label):  # "non-welded" does not say what it is
        return PipeType()
    material = _material(label) if label else None
    if label is None or material is None:
        return PipeType()
    # "Cement" in a material's name is what it is made of or lined with, not its joint.
    joint = match_joint(re.sub("(?i)cemento?|mortar|mortero", " ", label))
    if material == "asbestos-cement" and joint in ("welded", "gas-welded", "riveted"):
        material = "steel"  # "Ac." for acero
    return PipeType(material, joint or USUAL_JOINT[material])


def own_labels(given: Layer | None) -> dict[str, PipeType]:
    """The user's table: a label, with a material and joint, or its own k1 and k2, or both."""
    if given is None:
        return {}
    table = read_features(given, expected=(LABEL_NAMES, MATERIAL_NAMES), text=LABEL_NAMES)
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
            raise cell_error(
                table,
                str(fields["material"]),
                row,
                Text("is not one of {materials}.", materials=MATERIALS),
            )
        if joints[row] and not joint:
            raise cell_error(
                table, str(fields["joint"]), row, Text("is not one of {joints}.", joints=JOINTS)
            )
        factors = [None if np.isnan(k[row]) else float(k[row]) for k in (k1, k2)]
        if not kind.material and factors[0] is None:
            raise cell_error(table, label_field, row, "needs a material, or its own k1.")
        types[fold(label)] = replace(kind, joint=joint or kind.joint, k1=factors[0], k2=factors[1])
    return types


def pipe_type(material: str | None, joint: str | None, own: dict[str, PipeType]) -> PipeType:
    kind = (own.get(fold(material)) if material else None) or match_material(material)
    return replace(kind, joint=match_joint(joint) or kind.joint)
