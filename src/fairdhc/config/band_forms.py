"""The forms of the config key ``demand_band``."""

from collections.abc import Mapping
from typing import Any

from fairdhc.config.check import fault

_ENDS = ("low", "high")


def band_series(band: Any) -> dict[str, Any]:
    """The series entries of the band's low and high end; empty if it is given as fractions."""
    if not isinstance(band, Mapping) or not band.keys() & _ENDS:
        return {}
    for key in sorted(band.keys() - _ENDS):
        raise fault(["demand_band", key], "does not go with `low` and `high`")
    for key in _ENDS - band.keys():
        raise fault(["demand_band", key], "is missing: a band of series needs `low` and `high`")
    return {end: band[end] for end in _ENDS}


def band_fractions(band: Any) -> tuple[float, dict[str, float]]:
    """The fraction at most buses, and those at the named ones."""
    if isinstance(band, Mapping):
        return band.get("default", 0), band.get("buses", {})
    return band, {}


def has_band(band: Any) -> bool:
    """Whether the key's value leaves any demand uncertain."""
    default, buses = band_fractions(band)
    return bool(band_series(band) or default or any(buses.values()))
