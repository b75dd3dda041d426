"""Phrases and numbers for captions and cells."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

PLACE_WORDS = "A voltage is named by its bus and phases: 12.3 is phase 3 of bus 12."
_LEAST_MW = 0.5


def number(value: float, decimals: int = 1) -> str:
    """Format with thousands separators, a true minus, no negative zero, and a dash for NaN."""
    return "–" if math.isnan(value) else f"{value:z,.{decimals}f}".replace("-", "−")


def decimals_for(largest: float, *, digits: int = 3, least: int = 1) -> int:
    """Return the decimals that show `digits` significant digits of the largest value."""
    if not (math.isfinite(largest) and largest > 0):
        return least
    return min(6, max(least, digits - 1 - math.floor(math.log10(largest))))


def percent(fraction: float) -> str:
    """Write a configured fraction as a percentage: 0.05 is `5%`."""
    return f"{100 * fraction:g}%"


def money_unit(largest_usd: float) -> tuple[float, str]:
    """Return the divisor and the name of the unit that suits amounts up to `largest_usd`."""
    if largest_usd >= 5e6:
        return 1e6, "million USD"
    return (1e3, "thousand USD") if largest_usd >= 5e3 else (1.0, "USD")


def power_unit(largest_mw: float) -> tuple[float, str]:
    """Return the factor from MW, and the name, of the unit that suits up to `largest_mw`.

    With an `h` after the name, it serves for MWh.
    """
    return (1e3, "kW") if 0 < abs(largest_mw) < _LEAST_MW else (1.0, "MW")


def power(mw: float, digits: int = 3) -> str:
    """Write a power in the unit that suits it, without trailing zeros."""
    factor, unit = power_unit(mw)
    return f"{factor * mw:.{digits}g} {unit}"


def listing(items: Iterable[str]) -> str:
    """Join as in `a, b and c`."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def demand_label(case: str, factor: float) -> str:
    """Name a demand case with its change from nominal, as in `Low (−25%)`."""
    name = case.capitalize() if case.isalpha() and case.islower() else case
    return name if factor == 1 else f"{name} ({f'{100 * (factor - 1):+g}'.replace('-', '−')}%)"


def coverage(attrs: Mapping[str, Any]) -> str:
    """Say what the totals of a sweep or summary cover, from its attributes."""
    steps = f"{int(attrs['steps']):,} steps of {float(attrs['step_minutes']):g} minutes"
    if "period_start" not in attrs:
        return steps
    return f"{steps} from {attrs['period_start']} to {attrs['period_end']}"
