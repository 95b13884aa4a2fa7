"""The tailings-release step."""

from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, Work, any_of, grouped
from geodam.progress import Progress
from geodam.steps import dam_inputs as dam


def _run(values: dict[str, Any], progress: Progress) -> Result:
    from geodam.breaching.tailings import tailings_release

    table = tailings_release(**values)
    most = table.groupby("quantity")["value"].max()
    summary = {
        "released_m3": values["released_volume"] or most["released_volume"],
        "run_out_km": most["run_out"],
    }
    return Result({"output": table}, summary)


# fmt: off
STEP = Step(
    name="tailings-release",
    title="Tailings release and run-out",
    group="Dam break",
    help="Estimate how much a failed tailings dam releases, and how far it runs. Recorded "
    "releases differ from these by a factor of two or more.",
    method="Regressions of Rico et al. (2008) and of Larrauri and Lall (2018), from secondary sources",
    tags="dam failure, mine, TSF, mudflow, runout, inventory",
    example="--dam-height 40 --stored-volume 1e7 --output release.csv",
    inputs=(
        *dam.of_each_dam(
            dam.DAMS, dam.DAM_HEIGHT,
            Input("stored_volume", "number", "Stored volume (m³)", "Tailings and water.", within=dam.POSITIVE),
            Input("released_volume", "number", "Released volume (m³)", "Your own estimate, to base the run-out on.",
                  advanced=True, within=dam.POSITIVE),
        ),
        *grouped(
            "Columns of the inventory",
            *dam.FIELDS,
            dam.column("stored_volume", "stored_volume, volumen or volume_hm3"),
            dam.column("released_volume", "released_volume or volumen_liberado"),
        ),
    ),
    rules=(any_of("dams stored_volume"),),
    outputs=(Output("output", "table", "Release and run-out", "Four rows for each dam."),),
    figures=(
        Figure("released_m3", "Largest estimate of the release (m³)"),
        Figure("run_out_km", "Longest estimate of the run-out (km)"),
    ),
    headlines=(("released_m3",),),
    works=(
        Work("Rico, Benito, Díez-Herrero (2008), Floods from tailings dam failures"),
        Work("Concha Larrauri, Lall (2018), Tailings dams failures: updated statistical model for "
             "discharge volume and runout"),
    ),
    words=("released volume", "run out"),
    run=_run,
)
# fmt: on
