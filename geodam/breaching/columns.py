"""Which column of an inventory holds what, in the user's own table or in an agency's."""

import re
from dataclasses import dataclass

import pandas as pd

from geodam.errors import flag_of, listed, warn
from geodam.io import fields
from geodam.io.measures import CUBIC_METRES, METRES, Measure
from geodam.io.text import bracketed, fold, name_key
from geodam.io.units import FOOT_M

_ACRE_FOOT_M3, _CUBIC_YARD_M3 = 43_560 * FOOT_M**3, 27 * FOOT_M**3
_YARDS = ("yd3", "cubic_yards", "cu_yd", "cy")
_VOLUMES = {**CUBIC_METRES, "acft": _ACRE_FOOT_M3, **dict.fromkeys(_YARDS, _CUBIC_YARD_M3)}

CLASSES = ("dam_type", "failure_mode", "erodibility")
_RESERVOIRS = ("volume", "stored_volume")
_STEMS = {
    "dam_height": "dam_height height altura altura_cortina altura_presa hc hd h",
    "water_height": "water_height water_heig altura_agua tirante hw hh",
    "volume": "volume volumen storage reservoir_volume almacenamiento capacidad vw va",
    "breach_height": "breach_height breach_hei altura_brecha",
    "crest_length": "crest_length crest_leng dam_length longitud_corona longitud_cortina lc",
    "dam_volume": "dam_volume embankment_volume volumen_cortina vc",
    "embankment_width": "embankment_width embankment ancho_cortina wavg",
    "stored_volume": "stored_volume stored_vol volume volumen volumen_almacenado vt",
    "released_volume": "released_volume released_v volumen_liberado vf",
    "dam_type": "dam_type type tipo tipo_presa tipo_cortina cortina",
    "failure_mode": "failure_mode failure_mo mode modo falla tipo_falla modo_falla",
    "erodibility": "erodibility erodibilit erod erosionabilidad erodibilidad erodabilidad erosibilidad",
}
NAMES = ("name", "nombre", "nome", "dam", "presa", "dam_name", "nome_da_barragem", "dam_id", "id")
_BARE_VOLUME = Measure("volume volumen", _VOLUMES)
_SOUNDS_STORED = re.compile("storage|capacity|reservoirvol|almacenamiento|capacidad|embalse")

# In order of preference. Names of 10 letters are a shapefile's.
_NID_STORAGE = "nid_storage nid_storag max_storage max_storag normal_storage"
_NID = {
    "dam_height": "nid_height structural_height hydraulic_height",
    "volume": _NID_STORAGE,
    "stored_volume": _NID_STORAGE,
    "dam_type": "primary_dam_type primary_dam_type_id primary_dam primary_da dam_types dam_type_ids",
}
_SIGBM_STORAGE = "volume_atual_do_reservatorio volume_atual"
_SIGBM = {
    "dam_height": "altura_maxima_atual altura_atual",
    "volume": _SIGBM_STORAGE,
    "stored_volume": _SIGBM_STORAGE,
    "crest_length": "comprimento_atual_da_crista",
    "dam_type": "tipo_barragem_quanto_ao_material_construcao",
}
# The service's fields state no unit.
_NID_UNITS = {
    name_key(name): factor
    for factor, names in (
        (FOOT_M, "dam_height dam_length structural hydraulic " + _NID["dam_height"]),
        (_ACRE_FOOT_M3, _NID_STORAGE + " normal_sto"),
        (_CUBIC_YARD_M3, "volume dam_volume"),
    )
    for name in names.split()
}
_SERVICE_ONLY = {"maxStorage", "normalStorage", "primaryDamTypeId", "damTypeIds"}
_NID_SIGNS = {"nidid", "primarydamtype", "maxstorage", "normalstorage"}
_NID_IDS, _SIGBM_IDS = ("federal_id", "nid_id"), ("id", "id_barragem")


def _measure(name: str, stems: str, usual: float = 1.0) -> Measure:
    return Measure(
        stems, {} if name in CLASSES else _VOLUMES if "volume" in name else METRES, usual
    )


def _agency_stems(name: str) -> list[str]:
    return [stem for agency in (_NID, _SIGBM) for stem in agency.get(name, "").split()]


def usual_names(name: str) -> tuple[str, ...]:
    return _measure(name, " ".join([_STEMS[name], *_agency_stems(name)])).names


@dataclass(frozen=True)
class Columns:
    frame: pd.DataFrame

    def _matching(self, measure: Measure) -> list[str]:
        keys = set(map(name_key, measure.names))
        return [c for c in self.frame if keys & {name_key(c), name_key(bracketed(str(c))[0])}]

    def _first(self, name: str, stems: str) -> str | None:
        found = (c for stem in stems.split() for c in self._matching(_measure(name, stem)))
        return next(found, None)

    @property
    def is_nid(self) -> bool:
        """The US National Inventory of Dams, by either set of names."""
        own = self._first("volume", "nid_storage nid_storag") or self._first("height", "nid_height")
        keyed = "nidid" in map(fold, self.frame) and self._first("volume", _NID_STORAGE)
        return bool(own or keyed or _SERVICE_ONLY & set(self.frame))

    @property
    def _may_be_nid(self) -> bool:
        signs = _NID_SIGNS & set(map(fold, self.frame))
        return bool(signs) or "damHeight" in self.frame or self.is_nid

    @property
    def _in_nid_units(self) -> bool:
        """One who keeps the service's names for the storage has kept its units too."""
        bare = set(map(name_key, f"{_NID_STORAGE} nid_height".split()))
        kept = bare & set(map(name_key, self.frame)) or _SERVICE_ONLY & set(self.frame)
        return self.is_nid and bool(kept)

    @property
    def is_agency(self) -> bool:
        return self.is_nid or self._first("volume", _SIGBM_STORAGE) is not None

    @property
    def identifier(self) -> str | None:
        ids = _NID_IDS if self.is_nid else _SIGBM_IDS
        return fields.find_field(self.frame, ids) if self.is_agency else None

    @property
    def other_height(self) -> str | None:
        """The NID's greatest height of a dam, which it gives even where it has no other."""
        return self._first("dam_height", "nid_height")

    @property
    def all_types(self) -> str | None:
        """The NID's list of the types of a dam's parts."""
        return self._first("dam_type", "dam_types dam_type_ids")

    def find(self, name: str, given: str | None) -> str | None:
        flag = flag_of(f"{name}_field")
        if given:
            field = fields.require_field(self.frame, [given], flag)
            if name in _RESERVOIRS and field in self.embankment_volumes():
                warn(
                    "{source}: '{field}' looks like the volume of the embankment, but is taken "
                    "for the reservoir's, as {flag} asks.",
                    source=self._source,
                    field=field,
                    flag=flag,
                )
            return field
        stems = _STEMS[name]
        if not self._matching(_measure(name, stems)) or name in _RESERVOIRS:
            best = (s for s in _agency_stems(name) if self._matching(_measure(name, s)))
            stems = " ".join([stems, next(best, "")])
        if name in _RESERVOIRS:
            return self._reservoir(_measure(name, stems), flag)
        found = _measure(name, stems).find(self.frame)
        if name == "dam_volume" and found is None:
            return next(iter(self.embankment_volumes()), None)
        return found

    @property
    def _source(self) -> str:
        return fields.source_of(self.frame)

    def embankment_volumes(self) -> list[str]:
        """Earthworks are measured in cubic yards, and reservoirs never are."""
        bare = self._matching(_BARE_VOLUME)
        return [c for c in bare if self.is_nid or fold(c).endswith(tuple(map(fold, _YARDS)))]

    def _reservoir(self, measure: Measure, flag: str) -> str | None:
        """A plain "volume" may be the embankment's, so it gives way to a name that cannot be."""
        hidden = self.embankment_volumes()
        bare = [c for c in self._matching(_BARE_VOLUME) if c not in hidden]
        plain = {*bare, *hidden}
        named = [c for c in self._matching(measure) if c not in plain and len(fold(c)) > 2]
        field = measure.find(self.frame.drop(columns=list(plain) if named else hidden))
        rivals = [c for c in self.frame if _SOUNDS_STORED.search(fold(c))]
        if bare and field not in bare:
            warn(
                "{source}: '{field}' is taken for the reservoir, since '{bare}' may be the "
                "embankment. Choose with {flag}.",
                source=self._source,
                field=field,
                bare=bare[0],
                flag=flag,
            )
        elif bare and rivals:
            warn(
                "{source}: '{field}' is taken for the reservoir, and not {rivals}. If it is the "
                "embankment's volume, choose another with {flag}.",
                source=self._source,
                field=field,
                rivals=listed(rivals),
                flag=flag,
            )
        return field

    def factor(self, name: str, field: str) -> float:
        """To SI."""
        if name_key(field) in _NID_UNITS and self._in_nid_units:
            return _measure(name, _STEMS[name], _NID_UNITS[name_key(field)]).factor(
                self.frame, field
            )
        measure = _measure(name, " ".join([_STEMS[name], *_agency_stems(name)]))
        doubted = name_key(field) in _NID_UNITS and self._may_be_nid
        if doubted and not measure.stated(self.frame, field):
            warn(
                "{source} has names of the US inventory, but '{field}' is read in SI units. End "
                "its name in its unit, such as (m), (ft), (m3) or (acre-ft).",
                source=self._source,
                field=field,
            )
        return measure.factor(self.frame, field)
