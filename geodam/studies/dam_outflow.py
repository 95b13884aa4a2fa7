"""What comes out of a dam: through its breach on a sunny day, and with the river's flood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geodam.breaching import dam_types
from geodam.breaching.choices import UNKNOWN
from geodam.breaching.hydrograph import BreachHydrograph, breach_hydrograph, sampled_breaches
from geodam.breaching.inputs import HydrographInputs, TailingsInputs
from geodam.breaching.tailings import tailings_release
from geodam.consequences.choices import TAILINGS
from geodam.declaration import part_of
from geodam.errors import InputError, warn
from geodam.hydrology.series import Hydrograph, read_hydrograph
from geodam.studies.dam_inputs import DamStudyInputs, rewarning

SUDDEN_H = 0.1
"""How long a concrete dam or liquefied tailings take to fail, unless the user says."""
_CREST_IN_HEIGHTS = 4
_OF_EMBANKMENTS = "The peak of "


@dataclass(frozen=True)
class FloodDay:
    """Both tables start with the river's flood, and the dam fails at its peak."""

    failure: pd.DataFrame
    standing: pd.DataFrame
    breach_min: float


class Outflow:
    def __init__(self, inputs: DamStudyInputs) -> None:
        self._inputs, self._height = inputs, float(inputs["dam_height"] or 0)
        self._given: dict[str, Any] = part_of(inputs, HydrographInputs) | {"inflow": None}
        self._is_sudden = False
        if inputs["failure_mode"] == UNKNOWN:
            self._given["failure_mode"] = "overtopping"
        if inputs["contents"] == TAILINGS:
            self._as_tailings()
        if dam_types.kind_of(inputs["dam_type"]) == dam_types.RIGID:
            self._as_concrete()
        self.failure_mode: str = self._given["failure_mode"]
        self.sunny_day = self._breached()

    def _breached(self, **changes: Any) -> BreachHydrograph:
        with rewarning(without=(_OF_EMBANKMENTS,) * self._is_sudden):
            return breach_hydrograph(dam_height=self._height, **self._given | changes)

    def sampled(self, count: int) -> list[BreachHydrograph]:
        """Of a sunny day."""
        return sampled_breaches(self._height, count, self._given)  # type: ignore[arg-type]

    def _as_tailings(self) -> None:
        inputs, given = self._inputs, self._given
        stored = {
            "dam_height": self._height,
            "stored_volume": inputs["volume"],
            "released_volume": inputs["released_volume"],
        }
        table = tailings_release(**dict.fromkeys(TailingsInputs.__annotations__) | stored)  # type: ignore[arg-type]
        released = (
            inputs["released_volume"] or table.query("quantity == 'released_volume'")["value"].max()
        )
        # A small release does not cut through the whole of a high dam.
        depth = given["breach_height"] or min(self._height, 0.99 * released ** (1 / 3))
        given |= {"volume": released, "breach_height": depth, "water_height": None}
        given["failure_time"], self._is_sudden = given["failure_time"] or SUDDEN_H, True
        if not (inputs["yield_stress"] or inputs["viscosity"]):
            warn(
                "The tailings are routed as water, so they run too far and leave no deposit. Give "
                "--density with --yield-stress and --viscosity."
            )

    def _as_concrete(self) -> None:
        given, self._is_sudden = self._given, True
        width = (
            given["breach_width"] or (given["crest_length"] or _CREST_IN_HEIGHTS * self._height) / 2
        )
        hours = given["failure_time"] or SUDDEN_H
        if not (given["breach_width"] and given["failure_time"]):
            warn(
                "No regression covers a dam of concrete or masonry. Its breach is taken to be {width:.0f} m wide, "
                "and to open in {hours:g} h. Give --breach-width and --failure-time.",
                width=width,
                hours=hours,
            )
        given |= {"dam_type": UNKNOWN, "breach_width": width, "failure_time": hours}
        given["side_slope"] = given["side_slope"] or 0

    def flood_day(self) -> FloodDay | None:
        if (table := self._inputs["inflow"]) is None:
            return None
        river = read_hydrograph(table, is_inflow=True)
        if not river.flows.any():
            raise InputError("--inflow has no flow.")
        spillway = self._inputs["spillway"]
        passed = river if spillway is None else read_hydrograph(spillway)
        if spillway is None:
            warn(
                "For the case without failure, the reservoir is assumed not to attenuate the inflow flood. If it "
                "does, the incremental losses of the failure are underestimated. Give the routed outflow "
                "hydrograph as --spillway."
            )
        start = passed.seconds[np.flatnonzero(passed.flows >= passed.flows.max())[-1]]
        given = self._given
        full, water = given["breach_height"] or self._height, given["water_height"]
        changes = {
            "failure_mode": "overtopping",
            "samples": 0,
            "inflow": _table(_after(river, start)),
        }
        if water and water < full:
            volume = given["volume"] and given["volume"] * (full / water) ** given["shape_exponent"]
            changes |= {
                "water_height": full,
                "volume": None if given["storage"] is not None else volume,
            }
        breach = self._breached(**changes).table
        seconds = start + 3600 * breach["time_h"].to_numpy()
        flows = breach["flow_m3s"].to_numpy()
        # The spillway runs on until the breach takes more, and the river flows on once the lake is gone.
        rising = np.arange(len(flows)) < np.argmax(flows)
        flows = np.where(rising, np.maximum(flows, passed(seconds)), flows)
        before, later = passed.seconds < start, river.seconds > seconds[-1]
        failure = Hydrograph(
            np.concatenate([passed.seconds[before], seconds, river.seconds[later]]),
            np.concatenate([passed.flows[before], flows, river.flows[later]]),
        )
        return FloodDay(_table(failure), _table(passed), start / 60)


def _after(flow: Hydrograph, start: float) -> Hydrograph:
    seconds = np.append(start, flow.seconds[flow.seconds > start])
    seconds = seconds if len(seconds) > 1 else np.append(seconds, start + 1)
    return Hydrograph(seconds - start, flow(seconds))


def _table(flow: Hydrograph) -> pd.DataFrame:
    return pd.DataFrame({"time_h": flow.seconds / 3600, "flow_m3s": flow.flows})
