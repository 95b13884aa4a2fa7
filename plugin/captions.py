"""What a map sheet says in words. QGIS fills in each [% expression %] as it turns to a sheet."""

from __future__ import annotations

from typing import Any

from . import drawing, sheet
from .language import tr
from .study import FLOOD, Study


def texts(study: Study, sheets: Any) -> dict[str, str]:
    """By label."""

    def of_map(variable: str) -> str:
        return f"[% map_get(item_variables('{sheet.MAP}'), '{variable}') %]"

    def km(field: str) -> str:
        return "[% " + drawing.number(f"attribute(@atlas_feature, '{field}')", 1) + " %]"

    if study.kind == FLOOD:
        is_breach = study.step["name"] == "dam-study"
        subject = (
            tr("Flood from a sunny-day failure of the dam") if is_breach else tr("Routed flood")
        )
        caution = tr(
            "Screening estimate, not for design. A real flood may come sooner, run deeper and reach further."
        )
        note = tr(
            "Labels give the first arrival and the greatest depth. Times count from the start of the breach."
        )
        note = f"{_ending(study)}\n{note}".strip()
    else:
        given = study.parameters
        subject = (
            tr("Water supply after the earthquake, once the tanks are empty")
            if given.get("storage") == "spent"
            else tr("Water supply just after the earthquake")
        )
        caution = tr("Screening estimate, not for design. It does not say which pipes will break.")
        note = tr("Chances are over all the simulated runs.")
        if given.get("blackout") or given.get("power_lost"):
            note += " " + tr("A loss of power is assumed.")
    has_km = sheets is not None and sheets.fields().lookupField("from_km") >= 0
    # Of the layer, so that a sheet keeps its number when only some are printed.
    number, total = "[% attribute(@atlas_feature, 'sheet') %]", "[% @geodam_sheets %]"
    return {
        sheet.TITLE: "[% @geodam_title %]",
        "subject": subject,
        "caution": caution,
        "note": note,
        "crs": tr(
            "Grid: {name} ({code})", name=of_map("map_crs_description"), code=of_map("map_crs")
        ),
        "sheet": ""
        if sheets is None
        else tr("Sheet {number} of {total}", number=number, total=total),
        "reach": tr("km {start} to {end}", start=km("from_km"), end=km("to_km")) if has_km else "",
        "made": tr("Computed on {date}", date="[% @geodam_date %]")
        + "\ngeodam [% @geodam_version %]",
    }


def _ending(study: Study) -> str:
    """The edge that is drawn would otherwise be taken for the flood's end."""
    ended = study.summary.get("ended")
    if ended == "left the terrain":
        return tr("The flood goes on beyond the edge of the terrain model, where it is not mapped.")
    if ended in (None, "was spent", "reached the sea"):
        return ""
    return tr("The simulation did not follow the flood to its end.")
