"""The diversion-alternatives step."""

from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, Worded, all_of, grouped, none_of
from geodam.progress import Progress
from geodam.reliability.choices import NO_COST
from geodam.reliability.inputs import EARTHWORKS, EARTHWORKS_RULE, FILL_RANGE_M3, FORM, form_rules
from geodam.steps.works import DIVERSION_WORKS, GROUP


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.plots.reliability import costs
    from geodam.reliability.alternatives import diversion_alternatives

    table = diversion_alternatives(**values, progress=progress)
    summary: dict[str, Any] = {
        key: table.loc[table[rank] == 1, ["basis", "option", total]].to_dict("records")
        for key, rank, total in (
            ("cheapest", "rank_all", "total_all"),
            ("cheapest_without_tunnels", "rank", "total"),
        )
    }
    summary["total_unit"] = table["total_unit"].iloc[0] if "total_unit" in table else None
    return Result({"output": table, "plot": costs(table)}, summary)


# fmt: off
STEP = Step(
    name="diversion-alternatives",
    group=GROUP,
    title="Least-cost diversion",
    help="Rank tunnel sizes and cofferdam heights by cost plus expected damage: by their design "
    "return period and, given the flood and the water level, by FORM.",
    method="Expected cost, after Marengo et al. (2013), with and without the tunnels' cost",
    tags="cofferdam, construction, tunnels, expected cost, optimisation, FORM",
    example="--alternatives alternatives.csv --delay-cost 40 --dam-cost 25 --output ranked.csv",
    inputs=(
        *grouped(
            "Costs",
            Input("alternatives", "table", "Alternatives",
                  "Columns name, cofferdam_cost, tunnel_cost and rebuild_cost; and return_period, pf, or "
                  "crest (m). A column named like a variable gives its mean. With a placing rate or a "
                  "price of fill, also the cofferdam's volume (m³).", required=True),
            Input("delay_cost", "number", "Cost of suspended work", "If overtopped, in the unit of the costs.",
                  default=NO_COST, within=(0, None)),
            Input("dam_cost", "number", "Damage to the dam and downstream", "Likewise.", default=NO_COST,
                  within=(0, None)),
            Input("cost_unit", "text", "Unit of the costs",
                  "Such as 'million USD'. It is that of the results, the two costs above, and columns "
                  "that state none. By default, the one that most columns state."),
        ),
        *grouped(
            "Earthworks",
            *EARTHWORKS,
            Input("dam_volume", "number", "Fill of the dam at risk (m³)",
                  "At the price of fill, it gives the damage to the dam. Give it in m³, not in millions.",
                  within=FILL_RANGE_M3),
        ),
        *FORM,
    ),
    rules=(
        EARTHWORKS_RULE,
        all_of("unit_price", when="dam_volume"),
        none_of("dam_cost", when="dam_volume"),
        *form_rules(when="quantiles peaks variables level_formula tunnels"),
    ),
    outputs=(
        Output("output", "table", "Ranked alternatives", "A row for each alternative and basis."),
        Output("plot", "plot", "Plot of the costs", "Cheapest first.", beside="_plot.png"),
    ),
    figures=(
        Figure("cheapest", "Cheapest in all", "list"),
        Figure("cheapest_without_tunnels", "Cheapest if the tunnels' cost is left out", "list"),
        Figure("total_unit", "Unit of the totals", "text"),
    ),
    headlines=(("cheapest",),),
    columns={
        "p_year": "Yearly chance", "option": "Alternative", "basis": Worded("Basis"),
        "risk_delay": "Expected cost of delay", "risk_build": "Expected cost of rebuilding",
        "risk_dam": "Expected damage to the dam", "total_all": "Total with the tunnels",
        "rank_all": "Rank with the tunnels", "p_sampled": "Yearly chance, sampled",
        "p_error": "Standard error of the sampled chance", "total": "Total", "total_unit": "Unit of the totals",
        "build_cost": "Cost of the cofferdam", "rebuilding": "Cost of rebuilding",
        "dam_loss": "Damage to the dam", "months": "Building time (months)", "finished": "Finished on",
        "b_m": "Half width (m)", "manning_n": "Manning's n",
    },
    works=DIVERSION_WORKS,
    run=_run,
)
# fmt: on
