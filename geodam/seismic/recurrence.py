"""How often an earthquake comes."""

from geodam.errors import InputError, check_range
from geodam.translation import Text


def return_period_years(
    return_period: float | None, magnitude: float | None, gr_a: float | None, gr_b: float | None
) -> float | None:
    """As given, or from Gutenberg and Richter's log₁₀ N = a − b·M, with N a year of M or more.

    >>> round(return_period_years(None, 8.1, 4.241, 0.7003), 1)
    27.0
    """
    law = (magnitude, gr_a, gr_b)
    if return_period is not None:
        if any(value is not None for value in law):
            raise InputError(
                "Give --return-period, or --magnitude with --gr-a and --gr-b; not both."
            )
        check_range(return_period, Text("--return-period (years)"), 0.1, 1e7)
        return return_period
    if all(value is None for value in law):
        return None
    if magnitude is None or gr_a is None or gr_b is None:
        raise InputError("--magnitude, --gr-a and --gr-b go together. Give all three.")
    check_range(magnitude, "--magnitude", 3, 10)
    check_range(gr_a, "--gr-a", -5, 12)
    check_range(gr_b, Text("--gr-b (as a positive number)"), 0.2, 3)
    return 10 ** (gr_b * magnitude - gr_a)
