"""The body of a report: close-ups, the valley's profile, and the tables of named places."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from geodam.figures import shown
from geodam.plots.flood import valley_profile
from geodam.report.findings import after, roughly
from geodam.report.flood_scene import MOST_CLOSE_UPS, flood_sections, flood_sites, flood_towns
from geodam.report.gathering import rows_of
from geodam.report.network_scene import FACILITIES, SITES, facility_facts
from geodam.report.pictures import Picture, of_plot, of_sheet
from geodam.report.scene import Scene, facts_of
from geodam.report.stories import Story
from geodam.report.tables import MOST_ROWS
from geodam.translation import Text, translated


def pictures_of(story: Story, scene: Scene) -> Iterator[Picture]:
    sections, towns = flood_sections(story), flood_towns(story)
    if sections is not None and len(sections) > 1:
        yield of_plot(Text("Profile along the valley"), valley_profile(sections, towns))
    yield from map(of_sheet, scene.close_ups)


def note_on(story: Story, scene: Scene) -> str:
    towns = flood_towns(story) if scene.close_ups else None
    if towns is None or len(towns) <= MOST_CLOSE_UPS:
        return ""
    return translated(
        "Of {towns:,} places, the {most} with most people at risk have a close-up.",
        towns=len(towns),
        most=MOST_CLOSE_UPS,
    )


def tables_of(story: Story) -> Iterator[dict[str, Any]]:
    depth = {"depth_m": Text("Greatest depth (m)")}
    if (towns := flood_towns(story)) is not None:
        kept = towns.nlargest(MOST_ROWS, "par_total").sort_index()
        columns = (
            facts_of(kept, "town") | _distances(kept) | _arrivals(kept) | facts_of(kept, **depth)
        )
        for column, label in (("par_total", Text("People at risk")), ("lol", Text("Lives lost"))):
            if column in kept:
                columns[translated(label)] = list(map(roughly, kept[column]))
        yield _table(Text("Towns, in the order that the water reaches them"), columns, len(towns))
    if (sites := flood_sites(story)) is not None:
        kept = sites.sort_values(["arrive_min", "km"]).head(MOST_ROWS)
        columns = (
            facts_of(kept, "site") | _distances(kept) | _arrivals(kept) | facts_of(kept, **depth)
        )
        yield _table(Text("Flood at the sites"), columns | facts_of(kept, "dv_m2s"), len(sites))
    if ranking := story.file("dam-study ranking"):
        dams = rows_of(ranking)
        columns = facts_of(dams.head(MOST_ROWS), "rank", "dam", "par_total", "lol", "class")
        yield _table(Text("Ranking of the dams"), columns, len(dams))
    if (file := story.file(*SITES)) and "site" in (rows := rows_of(file)):
        kept = rows.sort_values("p_loss", ascending=False).head(MOST_ROWS)
        yield _table(Text("Critical sites"), facts_of(kept, "site", "p_loss"), len(rows))
    if (file := story.file(*FACILITIES)) and len(rows := rows_of(file)):
        kept = rows.sort_values("p_down", ascending=False).head(MOST_ROWS)
        columns = facts_of(kept, "facility") | facility_facts(kept)
        yield _table(Text("Tanks, pumps and plants"), columns, len(rows))


def _distances(rows: pd.DataFrame) -> dict[str, list[str]]:
    """A town may stretch along the valley."""
    ends = rows.filter(["from_km", "to_km"] if "to_km" in rows else ["km"]).round(1)
    spans = [" – ".join(dict.fromkeys(map(shown, pair))) for pair in ends.to_numpy(float)]
    return {translated("Distance (km)"): spans} if rows["km"].notna().any() else {}


def _arrivals(rows: pd.DataFrame) -> dict[str, list[str]]:
    return {translated("First reached in"): [shown(after(one)) for one in rows["arrive_min"]]}


def _table(title: str, columns: dict[str, list[str]], count: int) -> dict[str, Any]:
    rows = list(zip(*columns.values(), strict=True))
    part = {"header": list(columns), "rows": rows}
    return {"title": title, "parts": [part], "partial": len(rows) < count}
