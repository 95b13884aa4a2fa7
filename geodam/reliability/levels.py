"""The water level as a function of random variables: by a formula, or by the tunnels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from geodam.errors import InputError, flag_of, listed, warn
from geodam.reliability.diversion import Basin, read_basin
from geodam.reliability.formula import Formula, Values
from geodam.reliability.frequency import fit_peaks
from geodam.reliability.inputs import FITTING, FormInputs
from geodam.reliability.tunnels import Tunnels, read_tunnels
from geodam.reliability.variables import (
    FLOOD,
    ByMoments,
    QuantileTable,
    Variable,
    from_fit,
    read_quantiles,
    read_variables,
)
from geodam.translation import Text


@dataclass(frozen=True)
class Levels:
    variables: dict[str, Variable]
    formula: Callable[[Values], np.ndarray]
    flood_source: str
    tunnels: Tunnels | None = None
    basin: Basin | None = None

    def values(self, normal: np.ndarray) -> Values:
        return {name: law(normal[:, n]) for n, (name, law) in enumerate(self.variables.items())}

    def __call__(self, normal: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = self.values(normal)
        return np.broadcast_to(self.formula(values), len(normal))

    def starts(self) -> Iterator[np.ndarray]:
        """First a flood that is surely above 0; then rarer ones, as gates can hold a level."""
        flood = self.variables.get(FLOOD)
        period = max(flood.periods[1], 10) if isinstance(flood, QuantileTable) else 10
        is_flood = np.array([name == FLOOD for name in self.variables])
        for rarer, others in ((1, 0), (10, 0.1), (1e3, 0.5), (1e6, 2)):
            yield np.where(is_flood, -special.ndtri(1 / (period * rarer)), others)

    @property
    def corners(self) -> list[tuple[int, float]]:
        return [
            (axis, -special.ndtri(1 / period))
            for axis, law in enumerate(self.variables.values())
            if isinstance(law, QuantileTable)
            for period in law.periods[1:-1]
        ]

    def with_means(self, means: dict[str, float]) -> "Levels":
        """What is not yet a variable becomes a constant."""
        laws = {
            name: ByMoments("constant", mean, 0) for name, mean in means.items()
        } | self.variables
        changed = {
            name: replace(law, mean=means[name])
            for name, law in laws.items()
            if name in means and isinstance(law, ByMoments)
        }
        return replace(self, variables=self.variables | changed)


def read_levels(form: FormInputs) -> Levels:
    laws, source = _laws(form)
    if form["tunnels"] is None:
        formula = Formula(form["level_formula"] or "", laws)
        return Levels(_only(laws, formula.used, "--level-formula"), formula, source)
    if FLOOD not in laws:
        raise InputError("Give the flood as --quantiles, --peaks, or a row Q of --variables.")
    works = read_tunnels(form["tunnels"], form["roughness_rule"])
    basin = read_basin(form, works)
    laws = _only(laws, {FLOOD, "n", "b"}, Text("Routing, which knows Q, n and b,"))
    _check_tunnel_variables(laws, works)
    return Levels(laws, partial(_behind_tunnels, works, basin), source, works, basin)


def _laws(form: FormInputs) -> tuple[dict[str, Variable], str]:
    """The variables by name, and where the flood comes from."""
    quantiles, peaks, variables = form["quantiles"], form["peaks"], form["variables"]
    read = {} if variables is None else dict(read_variables(variables))
    spelled = {"q": FLOOD} | ({} if form["tunnels"] is None else {"N": "n", "B": "b"})
    laws: dict[str, Variable] = {
        name if spelled.get(name) in read else spelled.get(name, name): law
        for name, law in read.items()
    }
    for one in FITTING if peaks is None else ():
        if form.get(one.name) != one.default:
            raise InputError("{flag} needs --peaks.", flag=flag_of(one.name))
    if FLOOD in laws and (quantiles is not None or peaks is not None):
        raise InputError(
            "Give the flood once: as --quantiles, --peaks, or the row Q of --variables."
        )
    if quantiles is not None:
        return {FLOOD: read_quantiles(quantiles), **laws}, Text("quantile table")
    if peaks is not None:
        choice = fit_peaks(peaks, form)[1]
        return {FLOOD: from_fit(choice.fit), **laws}, choice.name
    return laws, "variables"


def _only(laws: dict[str, Variable], used: set[str], user: str) -> dict[str, Variable]:
    if not used:
        raise InputError(
            "{user} has no variable. Write it in Q and the names in --variables.", user=user
        )
    if unused := [name for name in laws if name not in used]:
        warn("{user} does not use {unused}.", user=user, unused=listed(unused))
    return {name: law for name, law in laws.items() if name in used}


def _check_tunnel_variables(laws: dict[str, Variable], works: Tunnels) -> None:
    for name, what, own in (
        ("b", Text("half width"), works.width / 2),
        ("n", "roughness", works.roughness),
    ):
        law = laws.get(name)
        if isinstance(law, ByMoments) and (
            np.abs(law.mean / own - 1).max() > 0.25 or np.ptp(own) > 0.01 * own.min()
        ):
            warn(
                "{name} = {mean:g} replaces every tunnel's {what}, which was {names}.",
                name=name,
                mean=law.mean,
                what=what,
                names=listed(own.round(4)),
            )


def _behind_tunnels(works: Tunnels, basin: Basin | None, values: Values) -> np.ndarray:
    if "b" in values:
        works = replace(works, width=2 * np.maximum(values["b"][:, None], 0.01))
    if "n" in values:
        works = replace(works, roughness=np.maximum(values["n"][:, None], 0))
    peaks = values[FLOOD].clip(0, 1e7)
    return basin.stages(works, peaks).max(axis=0) if basin else works.stage(peaks)
