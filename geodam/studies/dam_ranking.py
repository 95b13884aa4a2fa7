"""An inventory's studies as one table, the worst dam first."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from geodam.errors import InputError, counted, listed, warn
from geodam.studies.dam_list import Listed
from geodam.translation import Text, joined

# By column, the figure of each study.
FIGURES = {
    "par_total": "par_total", "lol": "lol", "lol_min": "lol_min", "lol_max": "lol_max",
    "added_par": "added_par", "added_lol": "added_lol", "class": "gistm_class", "peak_m3s": "peak_m3s",
    "area_km2": "flooded_km2", "reach_km": "reach_km", "ended": "ended", "cell_m": "cell_m",
    "lol_mean": "lol_mean", "lol_p05": "lol_p05", "lol_p95": "lol_p95", "lol_yearly": "lol_yearly",
}  # fmt: skip
_LONGEST_NAME = 40
_RESERVED = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d")


def folders_of(dams: Sequence[Listed]) -> list[str]:
    """Names that every system allows, and that stay when other rows come or go, unless they clash."""
    folders: dict[str, str] = {}
    for dam in dams:
        plain = "".join(
            c for c in unicodedata.normalize("NFKD", dam.name) if not unicodedata.combining(c)
        )
        stem = re.sub(r"\W+", "_", plain).strip("_")[:_LONGEST_NAME]
        stem = f"dam_{stem}" if not stem or stem.isdigit() or _RESERVED.fullmatch(stem) else stem
        folder, count = stem, 1
        while folder.casefold() in folders:
            folder = f"{stem}_{(count := count + 1)}"
        folders[folder.casefold()] = folder
    return list(folders.values())


def ranked(
    dams: Sequence[Listed], folders: Sequence[str], found: dict[str, dict[str, Any] | str]
) -> gpd.GeoDataFrame:
    """`found` has each folder's summary, or what stopped it. A dam that failed has no rank, and comes last."""
    rows = []
    for dam, folder in zip(dams, folders, strict=True):
        summary = dam.problem or found[folder]
        row: dict[str, Any] = {"dam": dam.name} | dict.fromkeys(FIGURES)
        if isinstance(summary, str):
            row |= {"folder": None, "problem": summary, "cautions": None}
        else:
            row |= {column: summary.get(figure) for column, figure in FIGURES.items()}
            row |= {
                "folder": folder,
                "problem": None,
                "cautions": joined(" ", summary["warnings"]) or None,
            }
        lon, lat = dam.keywords.get("lon"), dam.keywords.get("lat")
        rows.append(row | {"geometry": None if lon is None else shapely.Point(lon, lat)})
    table = gpd.GeoDataFrame(rows, crs=4326)
    numbers = [column for column in FIGURES if column not in ("class", "ended")]
    table[numbers] = table[numbers].astype(float)
    keys = pd.DataFrame(
        {
            name: table[[name, added]].max(axis=1)
            for name, added in (("lol", "added_lol"), ("par_total", "added_par"))
        }
    )
    order = (
        keys.assign(area=table["area_km2"])
        .sort_values([*keys, "area"], ascending=False, kind="stable")
        .index
    )
    table = table.loc[order].reset_index(drop=True)
    failed = table[table["problem"].notna()]
    table.insert(0, "rank", (table.index + 1).where(table["problem"].isna()).astype("Int64"))
    problems = joined(
        " ",
        (
            Text("{dam}: {problem}", dam=row.dam, problem=row.problem)
            for row in failed.head(3).itertuples()
        ),
    )
    if len(failed) == len(table):
        raise InputError("No dam could be studied. {problems}", problems=problems)
    if len(failed):
        warn(
            "The ranking leaves out {dams} that could not be studied. {problems}",
            dams=counted(len(failed), "dam"),
            problems=problems,
        )
    if (cautioned := table["cautions"].notna()).any():
        warn(
            "The studies of {dams} have warnings, which are in `cautions` and in their reports: {names}.",
            dams=counted(cautioned.sum(), "dam"),
            names=listed(table["dam"][cautioned], 5),
        )
    return table.drop(
        columns=[
            name for name in ("added_par", "added_lol", "lol_yearly") if table[name].isna().all()
        ]
    )
