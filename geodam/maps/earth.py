"""A flood's outline and fronts, with the dam and the places in its way, as a KMZ."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from geodam.declaration import Style
from geodam.figures import shown
from geodam.io.kmz import Placemark, write_kmz
from geodam.io.records import Record
from geodam.maps.frames import drawable
from geodam.translation import Text, translated

FACTS = {
    "par_total": Text("People at risk"),
    "arrive_min": Text("Arrival (min)"),
    "depth_m": Text("Greatest depth (m)"),
}


def write_flood_kmz(
    plan: Any, places: dict[str, Any], fronts: Style, file: Path, record: Record
) -> None:
    """`places` may have `towns` and `sites_output`."""
    limits, _, colours = zip(*fronts.classes, strict=True)
    outline, dam = Text("Outline of the flood"), Text("Dam")
    folders: dict[str, list[Placemark]] = {
        outline: [
            Placemark(translated(outline), shape, "#08519c")
            for shape in plan.outline.to_crs(4326).geometry
        ],
        Text("Fronts by time"): [
            Placemark(
                translated("Reached within {time}", time=front_time(row.minutes)),
                row.geometry,
                colours[np.searchsorted(limits, row.minutes)],
                is_filled=True,
            )
            for row in plan.fronts.to_crs(4326).itertuples()
        ],
        dam: [Placemark(translated(dam), plan.course.to_crs(4326).geometry.iloc[1])],
        Text("Towns"): list(_named(places.get("towns"), "town")),
        Text("Sites"): list(_named(places.get("sites_output"), "site")),
    }
    write_kmz(record["summary"].get("title") or translated("Dam break"), folders, file, record)


def front_time(minutes: float) -> str:
    hours, rest = divmod(minutes, 60)
    return " ".join([f"{hours:g} h"] * bool(hours) + [f"{rest:g} min"] * bool(rest or not hours))


def _named(points: gpd.GeoDataFrame | None, name: str) -> Iterator[Placemark]:
    for row in [] if points is None else drawable(points).to_crs(4326).to_dict("records"):
        facts = (f"{translated(label)}: {shown(row[c])}" for c, label in FACTS.items() if c in row)
        yield Placemark(str(row[name]), row["geometry"], remark="; ".join(facts))
