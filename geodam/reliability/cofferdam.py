"""A cofferdam's building time and cost from its volume, as in Marengo's tables 3 to 5."""

import datetime
import math

import pandas as pd

from geodam.errors import InputError
from geodam.reliability.inputs import EarthworksInputs

_LONGEST_MONTHS = 240


def months_to_place(volume: float, earthworks: EarthworksInputs) -> float | None:
    if earthworks["placing_rate"] is None:
        return None
    if (months := volume / earthworks["placing_rate"]) > _LONGEST_MONTHS:
        raise InputError(
            "Placing {volume:,.0f} m³ would take {months:,.0f} years. Give --placing-rate in m³ a month.",
            volume=volume,
            months=months / 12,
        )
    return months


def finished_on(volume: float, earthworks: EarthworksInputs) -> str | None:
    """Whole months by the calendar, and the rest in months of 30 days."""
    start_date = earthworks["start_date"]
    if start_date is None or (months := months_to_place(volume, earthworks)) is None:
        return None
    whole, days = divmod(math.ceil(round(30 * months, 6)), 30)
    try:
        start = datetime.datetime.fromisoformat(str(start_date).strip())
        return (start + pd.DateOffset(months=whole, days=days)).date().isoformat()
    except (ValueError, OverflowError):
        raise InputError(
            "--start-date is '{start_date}'. Write it as year-month-day: 2008-11-07.",
            start_date=start_date,
        ) from None
