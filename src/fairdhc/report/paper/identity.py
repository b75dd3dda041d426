"""Whether a config is the paper's study.

The study is stated here and not read from config/config.yaml, which users edit.
"""

from collections.abc import Callable, Mapping
from typing import Any

from fairdhc.config import load_config
from fairdhc.store import file_hash

_DEMAND, _SOLAR = "resources/demand_simbench_2016.csv.gz", "resources/solar_pvdaq_2013.csv"
_VERMONT, _OHIO = "resources/moer_vermont_proxy.csv", "resources/moer_ohio_proxy.csv"
_HASHES = {
    _DEMAND: "sha256:70493a7cd66dde44",
    _SOLAR: "sha256:cf98afb5215c3205",
    _VERMONT: "sha256:8447f5e2025538c9",
    _OHIO: "sha256:5acafc5818c5196d",
}
_STUDY = {
    "feeder": {"source": "ieee37", "der_nodes": "leaves"},
    "demand": _DEMAND,
    "demand_profiles": {"offset": 0.618, "gain": 0.535},
    "solar": _SOLAR,
    "step_minutes": 5,
    "daytime": "solar",
    "scenarios": ["s1", "s2", "s3", "s4", "s1f1", "s1f2"],
    "demand_cases": {"low": 0.75, "nominal": 1.0, "high": 1.25},
    "weights": "mean",
    "bound": "soc",
    "guarantee": True,
    "refine": False,
    "regions": {
        "vermont": {"label": "Vermont", "moer": _VERMONT, "curtailment_price_usd_per_kwh": 0.2},
        "ohio": {"label": "Eastern Ohio", "moer": _OHIO, "curtailment_price_usd_per_kwh": 0.15},
    },
    "capacity_increase": {"start": 0.0, "stop": 1.0, "step": 0.01},
    "carbon_price": 100,
    "pv_footprint_g_per_kwh": 40,
}
# These change where results go, how they are computed or what else is shown: no compared number.
_FREE = {
    "results",
    "chunks",
    "check",
    "engine",
    "carbon_prices",
    "curtailment_shares",
    "over_time",
    "requests",
    "figures",
    "tables",
    "report",
    "sensitivity",
    "option_studies",
}


def is_paper_study(
    config: Mapping[str, Any], *, schema: dict[str, Any], locate: Callable[[str], str]
) -> bool:
    """Say whether a checked config has the paper's settings and the shipped series' contents.

    A key that the paper does not set must have its default. `locate` finds a configured file.
    """
    paper = load_config(_STUDY, schema=schema)
    if any(config.get(key) != paper.get(key) for key in {*config, *paper} - _FREE):
        return False
    return all(file_hash(locate(path)).startswith(start) for path, start in _HASHES.items())
