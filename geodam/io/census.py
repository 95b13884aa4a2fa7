"""Counts of people, as census offices publish them."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geodam.errors import InputError, counted, listed, warn
from geodam.io.fields import find_field, labels, numbers, require_field, source_of, unit_of
from geodam.io.layers import Layer, read_features
from geodam.io.readings import note_left_out
from geodam.translation import Text

POPULATION_NAMES = (
    "population",
    "poblacion",
    "pobtot",
    "totpop",
    "pop",
    "pob",
    "total_population",
    "poblacion_total",
    "habitantes",
    "poblacion_hab",
    "personas",
    "people",
    *("pop20", "totpop20", "p1_001n", "pop10", "totpop10", "p0010001", "p001001", "pop100"),
    "b01003_001e",
)
KEY_NAMES = (
    "cvegeo",
    "geoid",
    "geoid20",
    "geoid10",
    "geoidfq",
    "affgeoid",
    "cd_setor",
    "block_id",
    "manzent",
    "ubigeo",
    "clave",
    "key",
    "id",
)
TOWN_NAMES = ("nom_loc", "nom_mun", "town", "poblado", "localidad")
DENSITY = re.compile(r"(?i)dens|(per|por|hab|pop|pob)[\W_]*(km|ha\b|sq|acre)|km[2²]|sq_?(mi|km)")
_INEGI_KEY = {"entidad": 2, "mun": 3, "loc": 4, "ageb": 4, "mza": 3}
_SUMMARY_LEVEL = re.compile(r"^\d{3}\w{4}US")  # what the US Census puts before a GEO_ID
_MORE_THAN_ANY_BLOCK = 5e7


def populations(
    blocks: pd.DataFrame, field: str | None, flag: str = "--population-field"
) -> np.ndarray:
    """NaN where a count is unknown or suppressed."""
    field = require_field(blocks, [field] if field else POPULATION_NAMES, flag)
    if DENSITY.search(f"{field} {unit_of(blocks, field)}"):
        warn(
            "{source}, column '{field}' is named like a density, but is read as the people in "
            "each feature. If it is one, multiply it by the area first.",
            source=source_of(blocks),
            field=field,
        )
    hint = Text("Leave a count that is unknown or suppressed empty.")
    people = numbers(blocks, field, low=0, high=_MORE_THAN_ANY_BLOCK, hint=hint)
    if np.isnan(people).all():
        raise InputError(
            "{source}, column '{field}' is empty. Check {flag}.",
            source=source_of(blocks),
            field=field,
            flag=flag,
        )
    return people


def joined(
    blocks: pd.DataFrame, census: Layer, key_field: str | None, census_key_field: str | None
) -> pd.DataFrame:
    """The census table's rows in the order of the blocks; empty for a block that it lacks."""
    given = [name for name in (census_key_field, key_field) if name]
    table = read_features(
        census,
        expected=((*given, *KEY_NAMES), POPULATION_NAMES),
        text=(*given, *KEY_NAMES, *_INEGI_KEY),
    )
    own_field = require_field(blocks, [key_field] if key_field else KEY_NAMES, "--key-field")
    own = _plain(labels(blocks, own_field))
    theirs = _plain(_keys(table, census_key_field, blocks, own_field))
    source = source_of(table, "the census")
    bare_own, bare_theirs = (
        [key and (key.lstrip("0") or "0") for key in keys] for keys in (own, theirs)
    )
    gained = len(set(bare_own) & set(bare_theirs)) > len(set(own) & set(theirs))
    if gained and len(set(bare_own)) == len(set(own)):
        warn(
            "{source} and the blocks differ in their keys' leading zeros, and are matched without them.",
            source=source,
        )
        own, theirs = np.array(bare_own, dtype=object), np.array(bare_theirs, dtype=object)
    wanted = set(own) - {None}
    used = np.array([key in wanted for key in theirs])
    if not used.any():
        raise InputError(
            "No key of {source} ({theirs}) is in column '{own_field}' of the blocks ({own}). Check "
            "--key-field and --census-key-field, and that a spreadsheet has not turned the keys into numbers.",
            source=source,
            theirs=listed(theirs, 2),
            own_field=own_field,
            own=listed(own, 2),
        )
    for keys, where in (
        (theirs[used], source),
        (own[pd.notna(own)], source_of(blocks, "the blocks")),
    ):
        if len(repeated := pd.unique(keys[pd.Series(keys).duplicated().to_numpy()])):
            raise InputError(
                "{where} repeats the key {repeated}, so people would count twice. Merge those rows.",
                where=where,
                repeated=listed(repeated),
            )
    found = set(theirs[used])
    if missing := [key or "(empty)" for key in own if key not in found]:
        warn(
            "{source} has no row for {blocks}: {missing}. Their population is unknown.",
            source=source,
            blocks=counted(len(missing), "block"),
            missing=listed(missing),
        )
    note_left_out(source, np.count_nonzero(~used))
    rows = table[used].set_axis(theirs[used]).reindex(own).reset_index(drop=True)
    rows.attrs = table.attrs
    return rows


def _plain(keys: np.ndarray) -> np.ndarray:
    return np.array([key and _SUMMARY_LEVEL.sub("", key) for key in keys], dtype=object)


def _keys(
    table: pd.DataFrame, field: str | None, blocks: pd.DataFrame, blocks_field: str
) -> np.ndarray:
    """INEGI's tables have the key in parts, where its layers have it whole.

    The row of an AGEB, a locality or a municipality has zeros for the parts below it.
    """
    parts = list(itertools.takewhile(bool, (find_field(table, [name]) for name in _INEGI_KEY)))
    if field is None and len(parts) > 2 and not find_field(table, [blocks_field]):
        padded = [
            [(text or "").zfill(width) for text in labels(table, str(part))]
            for part, width in zip(parts, _INEGI_KEY.values(), strict=False)
        ]
        own = set(labels(blocks, blocks_field))
        # A rural AGEB's key has nine characters, like a locality's, and would pass for one.
        are_agebs = find_field(blocks, ["cve_ageb"]) and not find_field(blocks, ["cve_mza"])

        def key(pieces: Sequence[str]) -> str:
            whole = "".join(pieces)
            if whole in own or pieces[-1].strip("0") or len(pieces) == 1:
                return f"{whole} (locality)" if are_agebs and len(pieces) == 3 else whole
            return key(pieces[:-1])

        return np.array([key(pieces) for pieces in zip(*padded, strict=True)], dtype=object)
    return labels(
        table,
        require_field(
            table, [field] if field else (blocks_field, *KEY_NAMES), "--census-key-field"
        ),
    )
