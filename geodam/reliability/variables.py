"""Random variables, each as a function of a standard normal one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from geodam.errors import InputError, listed, warn
from geodam.hydrology.series import FLOWS, check_rising
from geodam.io import fields
from geodam.io.layers import Layer, read_features
from geodam.io.measures import FLOW, METRES, Measure
from geodam.io.text import fold
from geodam.io.unit_words import factor_of
from geodam.reliability.fits import Fit
from geodam.reliability.two_gumbel import gumbel_moments
from geodam.translation import Text

FLOOD = "Q"
PERIOD_FIELDS = fields.in_any_unit(
    "return_period", "period_yr", "return_period_years", "return_per", "periodo_de_retorno",
    "periodo_retorno", "periodo", "tr", "tr_años", "t",
)  # fmt: skip
_FLOODS = Measure(f"discharge {FLOWS.stems} peak peak_flow gasto_maximo gasto_pico", FLOW)
_COLUMNS = (
    ("name", "nombre", "variable"),
    ("distribution", "distribucion", "distributi"),
    ("mean", "media", "promedio"),
    (
        "sd",
        "std",
        "standard_deviation",
        "desviacion",
        "desviacion_estandar",
        "desviacion_tipica",
        "sigma",
    ),
)
_FAMILIES = {
    "normal": "normal gauss gaussian gaussiana",
    "lognormal": "lognormal",
    "gumbel": "gumbel",
    "gamma": "gamma gama",
    "exponential": "exponential exponencial",
    "uniform": "uniform uniforme",
    "constant": "constant constante fixed deterministic determinista",
}

Variable = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class ByMoments:
    family: str
    mean: float
    sd: float

    def __call__(self, normal: np.ndarray) -> np.ndarray:
        if self.family == "normal" or not self.sd:
            return self.mean + self.sd * normal
        # Each tail from its own side, where small chances keep their digits.
        law, tail = self._law(), special.ndtr(-np.abs(normal))
        return np.where(normal > 0, law.isf(tail), law.ppf(tail))

    def _law(self) -> Any:
        mean, sd = self.mean, self.sd
        if self.family == "lognormal":
            spread = 1 + (sd / mean) ** 2
            return stats.lognorm(np.sqrt(np.log(spread)), scale=mean / np.sqrt(spread))
        if self.family == "gamma":
            return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
        if self.family == "uniform":
            return stats.uniform(mean - np.sqrt(3) * sd, np.sqrt(12) * sd)
        if self.family == "exponential":
            return stats.expon(mean - sd, sd)
        return stats.gumbel_r(*gumbel_moments(mean, sd))


def _as_given(frame: pd.DataFrame, field: str, low: float = -np.inf) -> np.ndarray:
    """A formula may be in any unit, so none is converted."""
    units = [fields.unit_of(frame, field)]
    if beside := fields.find_field(frame, ("unit", "units", "unidad", "unidades")):
        units += filter(None, fields.labels(frame, beside))
    if others := [
        u for u in units if any(factor_of(u, t) not in (None, 1) for t in (METRES, FLOW))
    ]:
        warn(
            "{source} has variables in {names}, which are taken as they stand. Levels are in m "
            "and floods in m³/s: convert them, unless your formula does.",
            source=fields.source_of(frame),
            names=listed(dict.fromkeys(others)),
        )
    return fields.numbers(frame, field, low=low, converts=True)


def read_variables(table: Layer) -> dict[str, ByMoments]:
    frame = read_features(table, expected=_COLUMNS, text=(*_COLUMNS[0], *_COLUMNS[3]))
    name, family, mean, sd = (fields.require_field(frame, names) for names in _COLUMNS)
    known = {word: key for key, words in _FAMILIES.items() for word in words.split()}
    families = [known.get(fold(word), "") for word in fields.known_labels(frame, family)]
    means, sds = _as_given(frame, mean), _as_given(frame, sd, low=0)
    fields.without_gaps(frame, mean, means)
    in_percent = np.array([str(cell).endswith("%") for cell in frame[sd]])
    if "%" in sd + fields.unit_of(frame, sd):
        sds, in_percent = np.where(in_percent, sds, sds / 100), np.ones(len(sds), dtype=bool)
    sds = np.where(in_percent, sds * np.abs(means), sds)
    found: dict[str, ByMoments] = {}
    for row, word in enumerate(fields.known_labels(frame, name)):
        fixed = families[row] == "constant"
        for wrong, field, problem in (
            (word in found, name, Text("is there twice.")),
            (not word.isidentifier(), name, Text("must be one word of letters, digits and _.")),
            (
                not families[row],
                family,
                Text("is none of: {families}.", families=listed(_FAMILIES)),
            ),
            (np.isnan(sds[row]) and not fixed, sd, Text("must be a number.")),
            (sds[row] > 0 and fixed, sd, Text("must be 0 or empty for a constant.")),
            (
                families[row] in ("lognormal", "gamma") and means[row] <= 0,
                mean,
                Text("must be above 0."),
            ),
        ):
            if wrong:
                raise fields.cell_error(frame, field, row, problem)
        found[word] = ByMoments(families[row], means[row], 0 if fixed else sds[row])
    return found


@dataclass(frozen=True)
class QuantileTable:
    """Linear in Gumbel's reduced variate, extended at both ends, and never below no flow."""

    periods: np.ndarray
    flows: np.ndarray

    def __call__(self, normal: np.ndarray) -> np.ndarray:
        knots = -np.log(-np.log1p(-1 / self.periods))
        reduced = -np.log(-special.log_ndtr(normal))
        row = (np.searchsorted(knots, reduced) - 1).clip(0, len(knots) - 2)
        slope = np.diff(self.flows) / np.diff(knots)
        return np.maximum(self.flows[row] + slope[row] * (reduced - knots[row]), 0)


def read_quantiles(table: Layer) -> QuantileTable:
    frame = read_features(table, expected=[PERIOD_FIELDS, _FLOODS.names])
    field = fields.require_field(frame, PERIOD_FIELDS)
    periods = fields.known_numbers(frame, field, low=1.001, hint=Text("Give years, not a chance."))
    flow_field, flows = _FLOODS.read(frame, low=0)
    order = np.argsort(periods)
    check_rising(frame, field, periods[order], order)
    if (np.diff(flows[order]) <= 0).any():
        source = fields.source_of(frame)
        raise InputError(
            "In {source}, '{flow_field}' must rise with the return period.",
            source=source,
            flow_field=flow_field,
        )
    return QuantileTable(periods[order], flows[order])


def from_fit(fit: Fit) -> Variable:
    return lambda normal: np.maximum(fit.exceeded(special.ndtr(-normal).clip(1e-16, 1 - 1e-16)), 0)
