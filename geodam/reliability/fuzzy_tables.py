"""Read the failure modes and the paths of a fuzzy event tree."""

import re

import numpy as np
import pandas as pd

from geodam.errors import InputError, listed
from geodam.io import fields
from geodam.io.layers import Layer, read_features
from geodam.io.text import fold
from geodam.translation import Text

GRADES = (Text("very low"), Text("low"), Text("medium"), Text("high"), Text("very high"))
LARGEST_TREE = 2000
_WORDS = (
    "verylow muybaja muybajo",
    "low baja bajo",
    "medium moderate media medio moderada",
    "high alta alto",
    "veryhigh muyalta muyalto",
)
COMPONENT = ("component", "componente", "element", "elemento")
_MODE = ("mode", "failure_mode", "modo", "modo_falla", "falla")
_GRADE = ("grade", "reliability", "confiabilidad", "calificacion", "grado")
_CORNERS = (
    ("low", "min", "minimo", "bajo", "a1"),
    ("peak", "punta", "pico", "medio", "a2"),
    ("high", "max", "maximo", "alto", "a3"),
)
_PATH = ("path", "combination", "ruta", "camino", "combinacion", "trayectoria")


def _carried_down(frame: pd.DataFrame, names: fields.Names) -> list[str]:
    """A spreadsheet's merged cell leaves the rows below it empty."""
    field = fields.require_field(frame, names)
    return fields.known_labels(frame.assign(**{field: frame[field].ffill()}), field)


def read_modes(table: Layer) -> dict[str, np.ndarray]:
    """For each component, a row (low, peak, high) for each of its modes."""
    frame = read_features(table, expected=[COMPONENT, _MODE], text=(*COMPONENT, *_MODE))
    components, source = _carried_down(frame, COMPONENT), fields.source_of(frame)
    mode_field, grade_field = fields.find_field(frame, _MODE), fields.find_field(frame, _GRADE)
    blank = np.full(len(frame), None)
    modes = fields.labels(frame, mode_field) if mode_field else blank
    grades = fields.labels(frame, grade_field) if grade_field else blank
    corners = np.full((len(frame), 3), np.nan)
    for column, names in enumerate(_CORNERS):
        if field := fields.find_field(frame, names):
            corners[:, column] = fields.numbers(frame, field)
    spelled: dict[str, str] = {}
    found: dict[str, dict[object, np.ndarray]] = {}
    for row, (component, mode) in enumerate(zip(components, modes, strict=True)):
        where = Text(
            "{source}, data row {row} ({names})",
            source=source,
            row=row + 1,
            names=listed(filter(None, (component, mode))),
        )
        own = found.setdefault(spelled.setdefault(component.casefold(), component), {})
        if mode in own:
            raise InputError(
                "{where} is there twice, and would count twice. Remove one.", where=where
            )
        own[mode or row] = _triangle(corners[row], grades[row], where)
    return {component: np.array(list(own.values())) for component, own in found.items()}


def _triangle(corners: np.ndarray, grade: str | None, where: str) -> np.ndarray:
    """A grade fills the corners that have no number."""
    if grade:
        step = next((n for n, words in enumerate(_WORDS) if fold(grade) in words.split()), None)
        if step is None:
            raise InputError(
                "{where}: '{grade}' is none of {grades}, or muy baja to muy alta.",
                where=where,
                grade=grade,
                grades=listed(GRADES),
            )
        corners = np.where(np.isnan(corners), (2 * step + np.arange(3)) / 10, corners)
    if np.isnan(corners).any():
        raise InputError("{where} needs a grade, or all of low, peak and high.", where=where)
    if not 0 <= corners[0] <= corners[1] <= corners[2] <= 1:
        raise InputError(
            "{where}: the triangle ({names}) must have 0 ≤ low ≤ peak ≤ high ≤ 1.",
            where=where,
            names=listed(f"{corner:g}" for corner in corners),
        )
    return corners


def read_paths(table: Layer, components: list[str]) -> dict[str, list[int]]:
    """For each path, the positions of its components. A cell may list several."""
    frame = read_features(table, expected=[_PATH, COMPONENT], text=(*_PATH, *COMPONENT))
    field = fields.require_field(frame, (*COMPONENT, "components", "componentes"))
    positions = {name.casefold(): n for n, name in enumerate(components)}
    found: dict[str, set[int]] = {}
    spelled: dict[str, str] = {}
    for path, cell in zip(
        _carried_down(frame, _PATH), fields.known_labels(frame, field), strict=True
    ):
        for name in [cell] if cell.casefold() in positions else re.split(r"\s*[·*,;+]\s*", cell):
            if name.casefold() not in positions:
                raise InputError(
                    "{source}: path {path} has the component '{name}', which --modes lacks. It has: {components}.",
                    source=fields.source_of(frame),
                    path=path,
                    name=name,
                    components=listed(components, 20),
                )
            members = found.setdefault(spelled.setdefault(path.casefold(), path), set())
            members.add(positions[name.casefold()])
    if max(len(found), len(components)) > LARGEST_TREE:
        raise InputError(
            "A tree may have {largest_tree:,} components and as many paths. Split it.",
            largest_tree=LARGEST_TREE,
        )
    return {path: sorted(members) for path, members in found.items()}
