"""How much a tailings dam releases, and how far it runs."""

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.breaching.inputs import TailingsInputs
from geodam.breaching.inventory import read_inventory
from geodam.errors import counted, warn
from geodam.io.layers import Layer
from geodam.translation import Text, joined

_QUANTITIES = ("dam_height", "stored_volume", "released_volume")
# Of the 41 failures that the equations are scored on, from Rana et al. (2021).
_RECORDED_HEIGHTS, _RECORDED_VOLUMES = (5, 110), (43_000, 73.5e6)


def tailings_release(dams: Layer | None = None, **inputs: Unpack[TailingsInputs]) -> pd.DataFrame:
    """Released volume and run-out, by Rico et al. (2008) and by Larrauri and Lall (2018).

    Without `dams`, each value may be an array, with an entry for each dam. Concrete and masonry
    dams are set aside.

    Returns
    -------
    DataFrame
        Four rows for each dam: `dam method quantity value unit cautions`. A dam that cannot be
        estimated has no values, and its cautions say why.
    """
    inventory = read_inventory(dams, _QUANTITIES, inputs)
    height, stored, released = (inventory.values[name] for name in _QUANTITIES)
    inventory.refuse(
        (released > stored) | (released < stored / 1e4),
        lambda n: Text(
            "{released:g} m³ cannot be the release from {stored:g} m³. Give both in m³.",
            released=released[n],
            stored=stored[n],
        ),
    )
    problems = inventory.settle()
    stored_mm3 = stored / 1e6
    rico, larrauri = 0.354 * stored_mm3**1.01, 0.332 * stored_mm3**0.95
    by_rico, by_larrauri = np.where(np.isnan(released), [rico, larrauri], released / 1e6)
    values = [
        rico * 1e6,
        1.61 * (height * by_rico) ** 0.66,
        larrauri * 1e6,
        3.04 * (height * by_larrauri**2 / stored_mm3) ** 0.545,
    ]
    outside = pd.isna(problems) & (
        (np.abs(height - height.clip(*_RECORDED_HEIGHTS)) > 0)
        | (stored != stored.clip(*_RECORDED_VOLUMES))
    )
    if outside.any():
        warn(
            "No recorded failure has the size of {dams}. See `cautions`.",
            dams=counted(outside.sum(), "dam"),
        )
    cautions = np.where(outside, Text("outside the range of recorded failures"), problems)
    for n in inventory.partly_rigid:
        cautions[n] = joined(
            "; ", filter(None, (cautions[n], Text("partly of concrete or masonry")))
        )
    if no_height := (np.isnan(height) & pd.isna(problems)).sum():
        warn(
            "{dams}: no run-out without {inventory}.",
            dams=counted(no_height, "dam"),
            inventory=inventory.called("dam_height"),
        )
    return pd.DataFrame(
        {
            "dam": inventory.names.repeat(4),
            "method": (["rico-2008"] * 2 + ["larrauri-lall-2018"] * 2) * len(height),
            "quantity": ["released_volume", "run_out"] * 2 * len(height),
            "value": np.ravel(values, order="F"),
            "unit": ["m3", "km"] * 2 * len(height),
            "cautions": cautions.repeat(4),
        }
    )
