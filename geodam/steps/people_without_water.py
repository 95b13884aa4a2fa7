"""The people-without-water step."""

from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, any_of, grouped
from geodam.progress import Progress
from geodam.steps import common_inputs as common
from geodam.steps import supply_inputs as shared

_SUMS = {
    "without_water": "pop_nowat",
    "short": "pop_short",
    "connected": "pop_conn",
    "beyond": "pop_beyond",
}


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.supply.people import people_without_water

    result = people_without_water(**values)
    blocks, sites = result.blocks, result.sites
    outputs = {"output": sites} if blocks is None else {"output": blocks, "sites_output": sites}
    return Result(
        outputs, summary_of(blocks, sites), () if result.threshold_used else ("service_threshold",)
    )


def summary_of(blocks: Any, sites: Any) -> dict[str, Any]:
    summary = {
        f"people_{name}": None if blocks is None else blocks[column].sum()
        for name, column in _SUMS.items()
    }
    summary["sites_without_water"] = None if sites is None else sites["p_loss"].sum()
    summary["sites"] = (
        [] if sites is None else sites[["site", "node_id", "p_loss", "served"]].to_dict("records")
    )
    return summary


# fmt: off
STEP = Step(
    name="people-without-water",
    title="People without water",
    group="Earthquake",
    help="Give each census block, and each critical site such as a hospital, the service of its "
    "nearest nodes. With the nodes of supply-risk the counts are expected values; with those of "
    "supply-over-time, means over the time.",
    method="Each node with a demand serves the ground nearest to it",
    tags="seismic, population, census, hospitals, outage",
    example="--nodes risk.gpkg --blocks blocks.gpkg --sites hospitals.gpkg --output people.gpkg",
    inputs=(
        *grouped(
            "Service",
            Input("nodes", "layer", "Supply at nodes",
                  "From supply-deficit, supply-risk or supply-over-time.", required=True,
                  geometry=("point",)),
            shared.SERVICE_THRESHOLD, common.MAX_DISTANCE, common.crs("crs", "CRS of the nodes")),
        *grouped(
            "People and sites", *common.optional_blocks("Give these, the sites or both."),
            *shared.SITES),
    ),
    rules=(any_of("blocks sites"),),
    outputs=(
        Output("output", "layer", "People without water",
               "The blocks with their people; or the sites, if there are no blocks.",
               style=shared.PEOPLE_STYLE),
        Output("sites_output", "layer", "Service at critical sites",
               "The sites, if there are blocks too.", beside="_sites", style=shared.LOSS_STYLE),
    ),
    figures=(
        Figure("people_without_water", "People without water"),
        Figure("people_short", "Water not delivered, in person-equivalents"),
        Figure("people_connected", "People within the network's reach"),
        Figure("people_beyond", "People too far from the network to be customers"),
        Figure("sites_without_water", "Sites without water"),
        Figure("sites", "Critical sites", "list"),
    ),
    headlines=(("people_without_water",),),
    columns={
        "pop_nowat": "People without water", "pop_short": "People times water missing",
        "pop_conn": "People on the network", "pop_beyond": "People beyond the data", "dist_m": "Distance (m)",
        "site": "Site",
    },
    run=_run,
)
# fmt: on
