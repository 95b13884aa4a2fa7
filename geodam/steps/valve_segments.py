"""The valve-segments step."""

from dataclasses import replace
from typing import Any

from geodam.declaration import Figure, Output, Result, Step, Style, grouped
from geodam.progress import Progress
from geodam.steps import common_inputs as common
from geodam.steps import supply_inputs as shared
from geodam.supply.inputs import VALVES

_SHOWN = 10


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.supply.segment_ranking import valve_segments

    segments = valve_segments(**values, progress=progress)
    worst = segments.filter(["rank", "segment", "pipes", "valves", "cut_lps", "pop_cut"])
    summary = {
        "segments": len(segments),
        "longest_km": segments["length_m"].max() / 1000,
        "most_valves": segments["valves"].max(),
        "cut_share": segments["cut_share"].max(),
        "worst": worst.head(_SHOWN).to_dict("records"),
    }
    return Result({"output": segments}, summary)


# fmt: off
STEP = Step(
    name="valve-segments",
    title="Valve segments",
    group="Earthquake",
    help="Find the parts of a network that its isolation valves shut off together, and rank them by the people "
    "that each would cut off: those inside it, and those whose only path to a source runs through it.",
    method="Connected parts of the graph of nodes and links, parted at the valves",
    tags="isolation, shut-off, criticality, segment, outage",
    example="--network network.inp --crs EPSG:32614 --valves valves.csv --blocks blocks.gpkg --output segments.gpkg",
    inputs=(
        *grouped(
            "Network and valves", shared.NETWORK,
            replace(shared.CRS, help="Such as EPSG:32614. Not needed with tables alone."),
            replace(VALVES[0], required=True), *VALVES[1:]),
        *grouped("People", *common.optional_blocks("Without them, segments are ranked by demand."),
                 common.MAX_DISTANCE),
    ),
    outputs=(
        Output("output", "layer", "Valve segments", "Each segment, with those that it would cut off.",
               geometry="line", style=Style("ranges", "cut_share", (
                   (0.001, "Cuts off under 0.1%", "#d9d9d9"), (0.01, "0.1 to 1%", "#fdb044"),
                   (0.05, "1 to 5%", "#f16913"), (0.2, "5 to 20%", "#bd0026"), (1.001, "Over 20%", "#49000a")))),
    ),
    figures=(
        Figure("segments", "Segments"),
        Figure("longest_km", "Longest segment (km)"),
        Figure("most_valves", "Most valves to close for one segment"),
        Figure("cut_share", "Most that one segment cuts off", "fraction"),
        Figure("worst", "The segments that cut off most", "list"),
    ),
    headlines=(("cut_share",),),
    columns={
        "segment": "Segment", "links": "Links", "valves": "Valves to close", "cut_lps": "Demand cut off (L/s)",
        "spent_lps": "Demand cut off once the tanks are spent (L/s)", "pop_inside": "People inside",
        "pop_cut": "People cut off", "pop_spent": "People cut off once the tanks are spent",
        "cut_share": "Share cut off",
    },
    run=_run,
)
# fmt: on
