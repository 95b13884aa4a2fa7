"""A study's folder, read from the record that its results carry. It needs no engine."""

from __future__ import annotations

import html
import json
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from . import catalogue
from .catalogue import Declared
from .language import failure
from .portable import translation

FLOOD, NETWORK = "flood", "network"
KINDS = {"dam-study": FLOOD, "route-flood": FLOOD, "earthquake-study": NETWORK}
# A layer that every run writes, so its record is the last run's. It is named like its output.
MAIN_LAYERS = {FLOOD: ("plan.gpkg", "outline"), NETWORK: ("study.gpkg", "nodes")}
_FORMAT = 1
_RECORD = """
SELECT metadata, last_change FROM gpkg_metadata
JOIN gpkg_metadata_reference ON md_file_id = id JOIN gpkg_contents USING (table_name)
WHERE table_name = ?"""


@dataclass(frozen=True)
class Study:
    step: Declared
    folder: Path
    title: str
    version: str
    written: datetime
    places: dict[str, str]
    """Each result, by the name of its output."""
    parameters: dict[str, Any]
    summary: dict[str, Any]
    warnings: list[str]

    @property
    def kind(self) -> str:
        return KINDS[self.step["name"]]

    @property
    def main_output(self) -> str:
        return MAIN_LAYERS[self.kind][1]


def has_map(step: Declared, written: dict[str, str]) -> bool:
    """An inventory of dams has none, nor has a flood that was routed with no plan."""
    return step["name"] in KINDS and MAIN_LAYERS[KINDS[step["name"]]][1] in written


def read(folder: Path) -> Study:
    if not folder.is_dir():
        raise failure("{given} is not a folder.", given=folder)
    found = [_record(folder / file, layer) for file, layer in MAIN_LAYERS.values()]
    if not any(found):
        if (folder / "ranking.gpkg").exists():
            raise failure(
                "{folder} holds a ranking of several dams. Choose the folder of one dam, inside it.",
                folder=folder,
            )
        raise failure(
            "{folder} holds no study that can be read. Choose the folder that has its plan.gpkg "
            "or study.gpkg.",
            folder=folder,
        )
    written, record = max(filter(None, found), key=lambda one: one[0])
    if record["format"] > _FORMAT:
        raise failure(
            "{folder} was written by geodam {version}. Update the plugin to open it.",
            folder=folder,
            version=record["version"],
        )
    step = next(one for one in catalogue.STEPS if one["name"] == record["step"])
    record = translation.restored(record, record.get("messages", {}))
    title = record["summary"].get("title") or record["parameters"].get("title") or step["title"]
    return Study(
        step,
        folder,
        " ".join(title.split()),
        record["version"],
        written,
        _places(step, folder, record["outputs"]),
        record["parameters"],
        record["summary"],
        record["warnings"],
    )


def _places(step: Declared, folder: Path, recorded: dict[str, str]) -> dict[str, str]:
    """The report is made from the record, so it is not listed there."""
    return {
        one["name"]: str(folder / one["inside"])
        for one in step["outputs"]
        if one["inside"]
        and (
            one["name"] in recorded or (one["kind"] == "page" and (folder / one["inside"]).exists())
        )
    }


def _record(file: Path, layer: str) -> tuple[datetime, dict[str, Any]] | None:
    """With when it was written, which the GeoPackage keeps even if it is copied."""
    if not file.is_file():
        return None
    try:
        with closing(sqlite3.connect(file)) as database:
            rows = database.execute(_RECORD, (layer,)).fetchall()
        for metadata, changed in rows:
            if text := re.search('<MDI key="geodam">([^<]*)', metadata):
                record = json.loads(html.unescape(text[1]))
                written = datetime.fromisoformat(changed[:19] + "+00:00").astimezone()
                return (written, record) if record["step"] in KINDS else None
    except (sqlite3.Error, ValueError, LookupError):
        pass
    return None
