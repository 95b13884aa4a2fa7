"""A cofferdam's building time and cost from its volume, as in Marengo's tables 3 to 5."""

import datetime
import math
from dataclasses import dataclass

import pandas as pd

from geodam.errors import InputError, check_range

SMALLEST_FILL_M3, _LARGEST_FILL_M3 = 50, 1e9
_LONGEST_MONTHS = 240


@dataclass(frozen=True)
class Earthworks:
    placing_rate: float | None
    """In m³ a month."""
    unit_price: float | None
    start_date: str | datetime.date | None

    def __post_init__(self) -> None:
        if self.placing_rate is not None:
            check_range(self.placing_rate, "--placing-rate", 1)
        elif self.start_date is not None:
            raise InputError("--start-date goes with --placing-rate.")
        if self.unit_price is not None:
            check_range(self.unit_price, "--unit-price", 0.01)

    @property
    def given(self) -> bool:
        return self.placing_rate is not None or self.unit_price is not None

    def months(self, volume: float) -> float | None:
        if self.placing_rate is None:
            return None
        if (months := volume / self.placing_rate) > _LONGEST_MONTHS:
            raise InputError(
                "Placing {volume:,.0f} m³ would take {months:,.0f} years. Give --placing-rate in m³ a month.",
                volume=volume,
                months=months / 12,
            )
        return months

    def finished(self, volume: float) -> str | None:
        """Whole months by the calendar, and the rest in months of 30 days."""
        if self.start_date is None or (months := self.months(volume)) is None:
            return None
        whole, days = divmod(math.ceil(round(30 * months, 6)), 30)
        try:
            start = datetime.datetime.fromisoformat(str(self.start_date).strip())
            return (start + pd.DateOffset(months=whole, days=days)).date().isoformat()
        except (ValueError, OverflowError):
            raise InputError(
                "--start-date is '{start_date}'. Write it as year-month-day: 2008-11-07.",
                start_date=self.start_date,
            ) from None


def check_fill(volume: float, flag: str) -> None:
    check_range(volume, flag, 0, _LARGEST_FILL_M3)
    if volume < SMALLEST_FILL_M3:
        raise InputError(
            "{flag} is only {volume:g} m³. Give it in m³, not in millions.",
            flag=flag,
            volume=volume,
        )
