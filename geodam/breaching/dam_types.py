"""What inventories call the types of dam, in English, Spanish and Portuguese."""

import re

from geodam.breaching.choices import DAM_TYPES, UNKNOWN
from geodam.io import numerals
from geodam.io.text import fold

# After the positions in DAM_TYPES. A fill is an embankment that may have a core or a face.
FILL, NOT_GIVEN, RIGID, OTHER, UNREAD = range(len(DAM_TYPES), len(DAM_TYPES) + 5)

_WORDS = (
    "core corewall clay_core dc ci nucleo corazon corazon_impermeable nucleo_impermeable "
    "nucleo_de_arcilla",
    "concrete_face concrete_faced cfrd fd pc pantalla",
    "homogeneous zoned earth earthfill hd zd hm homogenea homogeneo zonificada mixta tierra "
    "materiales_graduados terra terra_homogenea re te",
    "rockfill enrocamiento enrocado enrocamento rejeito tailings relaves jales embankment er",
    f"{UNKNOWN} desconocido desconocida desconhecido unlisted",
    "rcc ccr hcr pg va mv cb cn ms rc st tc stone piedra",
    "other otro otra outro outros ot",
)
_KNOWN = {fold(word): kind for kind, words in enumerate(_WORDS) for word in words.split()}
_JOINED_CODES = re.compile("(RE|ER|PG|CB|VA|MV|CN|MS|ST|TC|RC|OT){2,}")  # as the older NID has them
_FACED = re.compile("concretefac|(cara|face|pantalla)de(concreto|hormigon)")
_CORED = re.compile("concretecore|(nucleo|corazon)de(concreto|hormigon)")
_RIGID = re.compile(
    "concret|hormigon|gravi[td]|gravedad|arch|arco|boveda|abobada|buttress|contraf[ou]|masonry"
    "|mamposteria|alvenaria|timber|crib|steel"
)


def _kind_of_part(text: str) -> int:
    key = fold(text)
    # The NID's service has numbered its types in more than one way.
    if not key or key.isdigit() or numerals.is_unknown(text):
        return NOT_GIVEN
    if key in _KNOWN:
        return _KNOWN[key]
    if _FACED.search(key) or _CORED.search(key):
        return DAM_TYPES.index("concrete-face" if _FACED.search(key) else "core")
    return RIGID if _RIGID.search(key) else UNREAD


def kind_of(cell: object) -> int:
    """A cell may list a dam's parts, as "Earth;Gravity" does. One rigid part makes it rigid."""
    if numerals.is_unknown(str(cell)):
        return NOT_GIVEN
    parts = re.split("[;,/+&]", str(cell))
    if _JOINED_CODES.fullmatch(str(cell)):
        parts = re.findall("..", str(cell))
    kinds = {_kind_of_part(part) for part in parts} - {NOT_GIVEN}
    for worst in (RIGID, UNREAD):
        if worst in kinds:
            return worst
    if len(fills := kinds - {OTHER}) > 1:
        told = fills - {FILL, DAM_TYPES.index("homogeneous")}
        return told.pop() if len(told) == 1 else FILL
    return min(kinds, default=NOT_GIVEN)
