"""An earthquake's PGV and PGD, from the flags to each pipe's repair rates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geodam.errors import InputError, counted, listed, warn
from geodam.io.fields import source_of
from geodam.progress import Progress, stage
from geodam.seismic import cover
from geodam.seismic.inputs import DamageInputs
from geodam.seismic.motion import Motion
from geodam.seismic.motion_sources import Given
from geodam.seismic.placing import Placed
from geodam.seismic.repair_rates import deformation_rate, shaking_rate
from geodam.seismic.shaking import Exposure, exposure


@dataclass(frozen=True)
class Rates:
    """Repairs per km, before any factor for the material, and the motion that gives them."""

    shaking: np.ndarray
    deformation: np.ndarray
    columns: dict[str, np.ndarray]


class Earthquake:
    def __init__(self, pgv: Given, pgd: Given, pipes: pd.DataFrame) -> None:
        self.velocity = pgv.motions(pipes, look_on_pipes=True)
        self.displacement = pgd.motions(pipes, look_on_pipes=not pgv.is_map)
        if not self.velocity and not self.displacement:
            raise InputError(
                "{source} has no column of PGV or PGD, and no other measure is converted to them. "
                "Give --pgv or --pgd, or name a column with --pgv-field.",
                source=source_of(pipes, "the pipes"),
            )
        self.columns_read = {
            name: motions[0].field
            for name, given, motions in (
                ("pgv_cms", pgv, self.velocity),
                ("pgd_cm", pgd, self.displacement),
            )
            if not given.sources and len(motions) == 1
        }

    def described(self) -> dict[str, Any]:
        units = dict.fromkeys(motion.unit for motion in self.velocity)
        form = self.velocity[0].form if self.velocity else None
        return {"pgv_form": form, "pgv_read_in": " + ".join(units) or None}

    def rates(
        self, placed: Placed, ids: np.ndarray, inputs: DamageInputs, progress: Progress
    ) -> Rates:
        def exposed(motions: list[Motion], rate_km: Callable, progress: Progress) -> Exposure:
            found = exposure(placed.segments, motions, inputs["combine"], rate_km, progress)
            cover.check_overlap(placed.pipes, motions[-1], found.cover)
            return found

        shaking, deformation = np.zeros((2, len(ids)))
        columns = {"pgv_cms": np.full(len(ids), np.nan), "pgv_cover": np.zeros(len(ids))}
        if self.velocity:
            rate_km = partial(shaking_rate, inputs["model"])
            shaken = exposed(self.velocity, rate_km, stage(progress, 0, 0.8))
            cover.report_pgv(ids, self.velocity[-1], shaken.cover)
            shaking = shaken.rate_km
            columns = {"pgv_cms": shaken.mean, "pgv_cover": shaken.cover.round(9)}
        known = ~np.isnan(shaking)
        lost = np.isnan(placed.length_m)
        if any(not isinstance(motion.values, np.ndarray) for motion in self.displacement):
            lost |= pd.isna(placed.lines)
        if (known & lost).any():
            warn(
                "{pipes} with no length or no geometry: {names}. Their damage is unknown, not "
                "zero, and is left empty.",
                pipes=counted(int((known & lost).sum()), "pipe"),
                names=listed(ids[known & lost]),
            )
        if self.displacement:
            rate_km = partial(deformation_rate, inputs["model"], inputs["pgd_form"])
            deformed = exposed(self.displacement, rate_km, stage(progress, 0.8, 1))
            cover.report_pgd(self.displacement[0], deformed.cover[known & ~lost])
            # Ground with no value of PGD does not deform.
            share = np.where(lost, np.nan, deformed.cover)
            deformation = np.nan_to_num(deformed.rate_km) * share
            columns["pgd_cm"] = np.nan_to_num(deformed.mean) * share
        cover.report_limits(placed.pipes, placed.lines, ids, self.velocity[:1] + self.displacement)
        return Rates(shaking, deformation, columns)
