"""How the repairs in a table of pipe-damage would change with the shaking."""

import numpy as np
import pandas as pd

from geodam.errors import InputError, warn
from geodam.io.fields import find_field, labels, numbers, source_of
from geodam.seismic import liquefaction
from geodam.seismic.repair_rates import BREAK_SHARE_OF_PGD, BREAK_SHARE_OF_PGV, shaking_rate
from geodam.supply.failures import pipes_of_rows
from geodam.supply.places import Places
from geodam.supply.scenario import Scenario
from geodam.supply.shaken import Stretches

_NOTABLE_MISFIT = 0.05


class RatedPipes:
    """Arrays are by pipe of the network, with NaN where the table has no value."""

    def __init__(self, scenario: Scenario, model: str, *, needs_shaking: bool) -> None:
        self._table, self._damage = scenario.table, scenario.damage
        self._rows, self._source = (
            pipes_of_rows(scenario.network, scenario.table),
            source_of(scenario.table),
        )
        self._needs_shaking, self._form = needs_shaking, scenario.made_with("pgd_form") or "power"
        self.pgv_cms, self.pga_g = self._column("pgv_cms"), self._column("pga_g")
        self._shares = np.nan_to_num([self._column(name) for name in liquefaction.SHARE_COLUMNS])
        self.may_liquefy = bool(self._shares.any())
        self._model = scenario.rate_model(model) if needs_shaking else "ala-linear"
        if needs_shaking and (
            np.isnan(self._damage.repairs + self._column("length_m")).all()
            or not find_field(self._table, ["pgv_cms"])
        ):
            raise InputError(
                "{source} has no repairs, length_m and pgv_cms, so its damage cannot follow the shaking. "
                "Make it with pipe-damage.",
                source=self._source,
            )
        if (
            (self._column("pgd_cm") > 0).any()
            and not find_field(self._table, ["pgd_rep"])
            and needs_shaking
        ):
            raise InputError(
                "{source} does not say which repairs are from its PGD. Run pipe-damage again.",
                source=self._source,
            )

    def _column(self, name: str) -> np.ndarray:
        values = np.full(self._damage.pipe_count, np.nan)
        if field := find_field(self._table, [name]):
            values[self._rows] = numbers(self._table, field, low=0, converts=True)
        return values

    def groups(self) -> np.ndarray:
        """Numbered by their names, which the order of the pipes does not change."""
        names = np.full(self._damage.pipe_count, "", dtype=object)
        if field := find_field(self._table, ("rate_group", "pipe_type")):
            names[self._rows] = [name or "" for name in labels(self._table, field)]
        return pd.factorize(names, sort=True)[0]

    def stretches(self, places: Places, *, by_fields: bool) -> Stretches:
        """Under the table's own shaking, they have the table's repairs."""
        damage, model, pipe, share = self._damage, self._model, places.pipe, places.share
        follows = ~np.isnan(damage.repairs)
        if not follows.any():
            raise InputError(
                "{source} has no expected repairs for --rate-sigma to scatter. Make it with pipe-damage.",
                source=self._source,
            )
        repairs, moved, softened = (
            np.nan_to_num(values) * follows
            for values in (damage.repairs, self._column("pgd_rep"), self._column("liq_rep"))
        )
        shaken = (repairs - moved - softened).clip(0)
        p_break = self._break_shares(repairs, shaken)
        km = np.nan_to_num(self._column("length_m")) / 1000 * follows
        k1, k2 = (np.nan_to_num(self._column(name), nan=1) for name in ("k1", "k2"))
        scale, floor = 0 * km, shaken
        soft: tuple[np.ndarray, ...] = (np.arange(0),)
        if self._needs_shaking:
            scale, floor = self._fitted(k1 * km, shaken, by_fields=by_fields)
        if self._needs_shaking and self.may_liquefy:
            soft = self._soft(pipe, share, k2 * km, softened, by_fields=by_fields)
        else:
            moved = moved + softened
        scale, floor, moved = (values[pipe] * share for values in (scale, floor, moved))
        return Stretches(
            pipe,
            places.begin,
            share,
            model,
            self._form,
            scale,
            floor,
            moved,
            soft,
            p_break[:, pipe],
        )

    def _break_shares(self, repairs: np.ndarray, shaken: np.ndarray) -> np.ndarray:
        """Hazus's by cause, where the table has those; and elsewhere its own for both."""
        own, by_cause = self._damage.p_break, np.array([[BREAK_SHARE_OF_PGV], [BREAK_SHARE_OF_PGD]])
        from_shaking = np.divide(shaken, repairs, out=np.ones(len(own)), where=repairs > 0)
        mixed = by_cause[0] * from_shaking + by_cause[1] * (1 - from_shaking)
        return np.where(np.abs(own - mixed) < 1e-3, by_cause, own)

    def _fitted(
        self, scale: np.ndarray, repairs: np.ndarray, *, by_fields: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The table's repairs are of the PGV along each pipe, and not of its mean."""
        if by_fields:
            return scale, 0 * scale
        plain = scale * shaking_rate(self._model, np.nan_to_num(self.pgv_cms))
        misfit = np.abs(plain - repairs).sum() / (repairs.sum() or 1)
        # A power of the PGV keeps its proportions along a pipe, whatever the misfit.
        if misfit > _NOTABLE_MISFIT and (
            self._model == "pineda-ordaz" or plain.sum() > repairs.sum()
        ):
            warn(
                "{source}: its repairs differ by {misfit:.0%} from {model}'s at each pipe's mean PGV, so the "
                "drawn ones may be off by as much. Split the pipes that cross very different shaking, and "
                "check --model.",
                source=self._source,
                misfit=misfit,
                model=self._model,
            )
        return scale * np.divide(
            repairs, plain, out=np.ones(len(plain)), where=plain > 0
        ), repairs * (plain == 0)

    def _soft(
        self,
        pipe: np.ndarray,
        share: np.ndarray,
        scale: np.ndarray,
        repairs: np.ndarray,
        *,
        by_fields: bool,
    ) -> tuple[np.ndarray, ...]:
        magnitude, water_m = self._column("magnitude"), self._column("water_m")
        if np.isnan((magnitude + water_m)[self._shares.any(axis=0)]).any():
            raise InputError(
                "{source} has liquefaction with no magnitude or water_m. Run pipe-damage again.",
                source=self._source,
            )
        codes = np.arange(1, len(self._shares) + 1)[:, None]
        rates = liquefaction.rate_km(self._model, self._form, codes, self.pga_g, magnitude, water_m)
        plain = scale * np.nansum(self._shares * rates, axis=0)
        if not by_fields:
            # Near the threshold of liquefaction the ratio has no bound, and would not hold for stronger shaking.
            scale = scale * np.divide(
                repairs, plain, out=np.ones(len(plain)), where=plain > 0
            ).clip(0.5, 2)
        row, stretch = np.nonzero(self._shares[:, pipe])
        own = pipe[stretch]
        return (
            stretch,
            row + 1,
            scale[own] * self._shares[row, own] * share[stretch],
            magnitude[own],
            water_m[own],
        )
