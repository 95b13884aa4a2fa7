"""What a user's table says of each tank, pump, well and treatment plant of a network."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geodam.epanet.geometry import network_name
from geodam.epanet.inp import Network
from geodam.epanet.solving.model import wells_of
from geodam.errors import InputError
from geodam.io.answers import answers
from geodam.io.fields import (
    Names,
    cell_error,
    find_field,
    in_any_unit,
    known_labels,
    labels,
    numbers,
    question_unread,
    require_field,
    source_of,
)
from geodam.io.layers import Layer, read_features
from geodam.io.measures import Measure
from geodam.io.motion_labels import words
from geodam.io.unit_words import HOURS
from geodam.seismic.fragility import CURVES, STANDS, STATES, Curves
from geodam.translation import Text

TANK, PUMP, WELL, RESERVOIR = "tank", "pump", "well", "reservoir"

_ID_NAMES = ("facility", "id", "facility_id", "instalacion", "node_id", "link_id", "name", "nombre")
_CLASS_NAMES = ("class", "hazus", "clase", "hazus_class", "material")
_KIND_NAMES = ("kind", "type", "tipo", "element")
_NAMES = {
    "anchored": ("anchored", "anchorage", "anchoring", "anclado", "anclada", "anclaje"),
    "generator": ("generator", "backup", "backup_power", "generador", "respaldo"),
    "station": ("station", "pump_station", "pumping_station", "estacion", "planta"),
    "no_power": ("no_power", "power_lost", "sin_energia"),
    "power": ("power", "energia"),
    "cost": in_any_unit("cost", "costo", "coste"),
    "median": ("median_g", "mediana_g"),
    "beta": ("beta",),
    "out_from": ("out_from", "down_from"),
}
_MAY_MATTER = (
    r"anchor|ancla|generat|generad|backup|respald|station|estaci|power|energ|cost|repair|repar|restor|days|dias"
    r"|pga|median|beta|class|clase|hazus|materia"
)
_EXTENSIVE = STATES.index("extensive")
_USUAL = {TANK: "PSTGC", PUMP: "PPPS", WELL: "PWE", RESERVOIR: None}
_FITTING = {
    TANK: ("PST",),
    PUMP: ("PPP", "PWE", "PWT"),
    WELL: ("PWE", "PWT", "PPP"),
    RESERVOIR: ("PW", "PPP", "PST"),
}
_KINDS = {
    TANK: "tank|tanque|deposito",
    PUMP: r"pump\w*|bomb\w+",
    RESERVOIR: "reservoir|embalse|source|fuente",
}
# The technical manual numbers its classes, with the anchored one first.
_NUMBERED = {
    "PWT": ("PWTS", "PWTS", "PWTM", "PWTM", "PWTL", "PWTL"),
    "PPP": ("PPPS", "PPPS", "PPPM", "PPPM"),
    "PST": ("PSTGC", "PSTGC", "PSTGS", "PSTGS", "PSTAS", "PSTGW", "PSTBC"),
    "PWE": ("PWE",),
}
_TANK_WORDS = {
    "PSTBC": r"buried|underground|enterrad\w",
    "PSTAS": r"elevated|above ground|tower|elevad\w",
    "PSTGS": r"steel|acero|metalic\w",
    "PSTGC": r"concrete|concreto|hormigon",
    "PSTGW": r"wood\w*|madera",
}
_SIZES = {"S": r"small|pequen\w|chic\w", "M": r"medium|median\w", "L": r"large|grande"}
_STATE_WORDS = (
    r"slight|leve",
    r"moderate|moderad\w",
    r"extensive|extens\w|sever\w",
    r"complete|complet\w",
)
_REPAIR = Measure(
    "repair restore reparacion days_to_repair", {unit: hours / 24 for unit, hours in HOURS.items()}
)
_PGA = Measure("pga", {"g": 1.0, "pctg": 0.01})

Key = tuple[str, str]  # a name and a kind


@dataclass(frozen=True)
class Element:
    """A pump, or a node. A plant that is drawn as a junction counts as a reservoir."""

    name: str
    kind: str
    code: str | None
    curves: Curves
    out_from: int | None
    is_assumed: bool = True
    is_anchored: bool = False
    station: str | None = None
    lacks_power: bool = False
    has_generator: bool = False
    pga_g: float = np.nan
    repair_days: float = np.nan
    cost: float = np.nan


def _element(name: str, kind: str, code: str | None, *, is_anchored: bool = False) -> Element:
    curves = CURVES[code][-1 * is_anchored] if code else STANDS
    out_from = _EXTENSIVE if (code or "").startswith("PST") else None
    return Element(name, kind, code, curves, out_from, is_anchored=is_anchored)


def elements_of(network: Network, given: Layer | None) -> list[Element]:
    """Every tank, pump, well and reservoir. One that is not in the table has the usual class of its kind."""
    wells = [network.junction_name_list[well] for well in wells_of(network)]
    names = network.tank_name_list, network.pump_name_list, wells, network.reservoir_name_list
    found = {
        (name, kind): _element(name, kind, _USUAL[kind])
        for kind, own in zip(_USUAL, names, strict=True)
        for name in own
    }
    if given is not None:
        table = read_features(
            given, expected=(_ID_NAMES, _CLASS_NAMES), text=(*_ID_NAMES, *_NAMES["station"])
        )
        found |= _rows(network, table, set(found))
        _question_columns(table)
    return list(found.values())


def _question_columns(table: pd.DataFrame) -> None:
    used = {
        find_field(table, names)
        for names in (_ID_NAMES, _CLASS_NAMES, _KIND_NAMES, *_NAMES.values())
    }
    used |= {_PGA.find(table), _REPAIR.find(table)}
    question_unread(table, used, _MAY_MATTER)


def _rows(network: Network, table: pd.DataFrame, known: set[Key]) -> dict[Key, Element]:
    field = require_field(table, _ID_NAMES)
    class_field = find_field(table, _CLASS_NAMES) or find_field(table, _KIND_NAMES)
    texts = _texts(table, [class_field] if class_field else [])
    classes = [
        words(text) or text if text else "" for text in texts
    ]  # another alphabet has no words
    kinds = [words(text or "") for text in _texts(table, _KIND_NAMES)]
    anchored = answers(table, _NAMES["anchored"], usual=False)
    found = {}
    for row, (name, stated) in enumerate(
        zip(known_labels(table, field), _stated(table), strict=True)
    ):
        name, said = name.replace(" ", "_"), f"{classes[row]} {kinds[row]}"
        fitting = [kind for kind in _USUAL if (name, kind) in known]
        if name in network.nodes and not set(fitting) - {PUMP} and _is_plant(said):
            fitting = [RESERVOIR]
        if not fitting:
            problem = Text(
                "is no tank, pump, well or reservoir of {name}.", name=network_name(network)
            )
            raise cell_error(table, field, row, problem)
        if len(fitting := _narrowed(fitting, said)) > 1:
            raise cell_error(
                table, field, row, "is both a pump and a node. Say which in a column kind."
            )
        if (key := (name, fitting[0])) in found:
            raise cell_error(table, field, row, "is there twice.")
        code, is_anchored = _class_of(said, key[1])
        is_assumed = code == "" and (
            not classes[row] or re.fullmatch("|".join(_KINDS.values()), classes[row])
        )
        if code == "" and not is_assumed:
            raise cell_error(
                table,
                str(class_field),
                row,
                "is no Hazus class for this kind of facility, such as PSTGC, PPPS, PWE or PWTM; nor none.",
            )
        element = _element(
            *key,
            _USUAL[key[1]] if is_assumed else code,
            is_anchored=bool(is_anchored or anchored[row]),
        )
        found[key] = replace(replace(element, is_assumed=bool(is_assumed)), **stated)
    return found


def _stated(table: pd.DataFrame) -> list[dict[str, Any]]:
    """By row, what it says besides its class."""
    columns = {
        "station": _texts(table, _NAMES["station"]),
        "lacks_power": answers(table, _NAMES["no_power"], usual=False)
        | ~answers(table, _NAMES["power"], usual=True),
        "has_generator": answers(table, _NAMES["generator"], usual=False),
        "pga_g": _measured(table, _PGA, 4.5),
        "repair_days": _measured(table, _REPAIR, np.inf),
        "cost": _numbers(table, _NAMES["cost"], np.inf),
    }
    rows = [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]
    medians_g, betas = _numbers(table, _NAMES["median"], 10), _numbers(table, _NAMES["beta"], 2)
    if (np.isnan(medians_g) != np.isnan(betas)).any():
        raise InputError(
            "{source}: a curve of your own needs both median_g and beta.", source=source_of(table)
        )
    for row, state, median_g, beta in zip(rows, _states(table), medians_g, betas, strict=True):
        if not np.isnan(beta):
            row |= {
                "curves": _own_curves(median_g, beta),
                "out_from": _EXTENSIVE,
                "is_assumed": False,
            }
        elif state is not None:
            row["out_from"] = state
    return rows


def _own_curves(median_g: float, beta: float) -> Curves:
    """Of going out of service, which is taken as extensive damage."""
    return Curves((median_g, median_g, median_g, np.inf), (beta, beta, beta, beta))


def _measured(table: pd.DataFrame, measure: Measure, high: float) -> np.ndarray:
    field = measure.find(table)
    return measure.values(table, field, 0, high) if field else np.full(len(table), np.nan)


def _texts(table: pd.DataFrame, names: Names) -> np.ndarray:
    field = find_field(table, names)
    return labels(table, field) if field else np.full(len(table), None)


def _numbers(table: pd.DataFrame, names: Names, high: float) -> np.ndarray:
    field = find_field(table, names)
    return numbers(table, field, low=1e-9, high=high) if field else np.full(len(table), np.nan)


def _states(table: pd.DataFrame) -> list[int | None]:
    field, found = find_field(table, _NAMES["out_from"]), list[int | None]()
    for row, text in enumerate(_texts(table, [field] if field else [])):
        state = next((n for n, spelt in enumerate(_STATE_WORDS) if _has(spelt, words(text))), None)
        if text and state is None:
            raise cell_error(
                table, str(field), row, "must be slight, moderate, extensive or complete."
            )
        found.append(state)
    return found


def _has(pattern: str, text: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", text))


def _is_plant(said: str) -> bool:
    return _has(r"pwt\w?|plant|planta|treatment|potabilizadora", said) and not _has(
        _KINDS[PUMP], said
    )


def _narrowed(kinds: list[str], said: str) -> list[str]:
    """A pump and a node may have one name."""
    is_pump = _has(rf"{_KINDS[PUMP]}|ppp\w?", said)
    of_nodes = "|".join([_KINDS[TANK], _KINDS[RESERVOIR], *_TANK_WORDS.values(), r"pst\w*"])
    is_node = _has(of_nodes, said) or _is_plant(said)
    return [one for one in kinds if is_pump == is_node or (one == PUMP) == is_pump] or kinds


def _class_of(said: str, kind: str) -> tuple[str | None, bool]:
    """Its code, which is None if it cannot fail and empty if it is not known; and whether it is anchored."""
    first, *rest = said.upper().split() or [""]
    code, is_anchored = "", _has(r"anchored|anclad\w", said) and not _has("no|not|non|un|sin", said)
    size = next((letter for letter, spelt in _SIZES.items() if _has(spelt, said)), "")
    if _has(r"none|stands?|ningun\w", said):
        return None, False
    if first in CURVES:
        code = first
    elif rest and rest[0].isdigit() and 0 < int(rest[0]) <= len(_NUMBERED.get(first, ())):
        code, is_anchored = _NUMBERED[first][int(rest[0]) - 1], int(rest[0]) % 2 == 1
    elif _has("well|pozo", said):
        code = "PWE"
    elif _is_plant(said):
        code = f"PWT{size or 'S'}"
    elif kind == PUMP and size:
        code = f"PPP{size}"
    else:
        code = next((code for code, spelt in _TANK_WORDS.items() if _has(spelt, said)), "")
    return code if code.startswith(_FITTING[kind]) else "", is_anchored
