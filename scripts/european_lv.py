"""Rebuild the table of the built-in feeder `european_lv` from pandapower's copy of it."""

import gzip
import json
from pathlib import Path

import pandas as pd
from pandapower.networks import ieee_european_lv_asymmetric

TARGET = Path(__file__).parents[1] / "src/fairdhc/readers/feeders/builtin/european_lv.csv.gz"


def table() -> pd.DataFrame:
    """A row for each bus, with the line that feeds it and the home at it."""
    net = ieee_european_lv_asymmetric("on_peak_566")
    names = net.bus.name.str.lower()
    lines = net.line.set_index("to_bus", verify_integrity=True)
    homes = net.asymmetric_load.set_index("bus", verify_integrity=True)
    places = net.bus.geo.map(lambda text: json.loads(text)["coordinates"])
    columns = {
        "bus": names,
        "kv": net.bus.vn_kv,
        "x": places.str[0].astype(float).round(3),
        "y": places.str[1].astype(float).round(3),
        "line": lines.name.str.lower(),
        "from": lines.from_bus.map(names),
        "length_m": (1e3 * lines.length_km).map("{:.6g}".format),
        "r1_ohm_per_km": lines.r_ohm_per_km,
        "x1_ohm_per_km": lines.x_ohm_per_km,
        "r0_ohm_per_km": lines.r0_ohm_per_km,
        "x0_ohm_per_km": lines.x0_ohm_per_km,
        "rating_a": 1e3 * lines.max_i_ka,
        "customer": homes.name.str.lower(),
        "phase": homes[["p_a_mw", "p_b_mw", "p_c_mw"]].idxmax(axis=1).str[2],
    }
    rows = pd.DataFrame(columns).sort_index()
    numbers = [name for name in rows if name.endswith(("_km", "_a", "kv"))]
    return rows.astype(dict.fromkeys(numbers, float)).round(dict.fromkeys(numbers, 5))


if __name__ == "__main__":
    text = table().to_csv(index=False, lineterminator="\n")
    TARGET.write_bytes(gzip.compress(text.encode(), mtime=0))
