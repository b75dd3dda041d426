"""The results of all scenarios as one described dataset, and as a tidy table."""

from collections.abc import Mapping, Sequence

import pandas as pd
import xarray as xr

from fairdhc.analysis.variables import described

_VARIABLES = {
    "band_multiple": ("1", "width of the band over the configured one"),
    "band_width": ("%", "half the band's width over the active demand"),
    "power_factor": ("1", "power factor of the inverters"),
    "export_limit": ("MW", "export limit"),
    "import_limit": ("MW", "import limit"),
    "own_demand": ("MW", "net active demand behind the node's meter"),
    "q_per_p": ("1", "Mvar injected per MW exported"),
    "step": ("1", "position among the study's steps"),
    "mean_export": ("MW", "mean of the total export limit"),
    "mean_import": ("MW", "mean magnitude of the total import limit"),
    "static_capacity": ("MW", "static limits summed over the nodes"),
    "relaxed_steps": ("1", "number of steps at which the load alone can break a limit"),
    "unsolved_steps": ("1", "number of steps without limits"),
    "pv_capacity": ("MW", "PV capacity that is dispatched at every power factor"),
    "delivered_energy": ("MWh", "delivered PV energy"),
    "reactive_energy": ("Mvarh", "reactive energy that the inverters absorb or inject"),
    "losses": ("MWh", "losses in the network"),
    "losses_without_pv": ("MWh", "losses in the network without new PV"),
    "net_energy_gain": ("MWh", "delivered energy less losses, beyond that at unity power factor"),
    "judged_steps": ("1", "number of steps with limits from a week earlier"),
    "broken_steps": ("1", "number of steps at which the corner breaks a voltage limit"),
    "broken_share": ("%", "share of judged steps at which the corner breaks a voltage limit"),
    "worst_excess": ("pu", "largest excess over a voltage limit that the DERs cause"),
}


def with_units(data: xr.Dataset) -> xr.Dataset:
    """Give each variable its unit and long name, in place."""
    for key, variable in described(data).variables.items():
        name = str(key)
        if name in _VARIABLES:
            variable.attrs = dict(zip(("units", "long_name"), _VARIABLES[name], strict=True))
        elif name.endswith("_change"):
            text = f"change in {name.removesuffix('_change')} from the option being off"
            variable.attrs = {"units": "%", "long_name": text}
    return data


def by_scenario(parts: Sequence[xr.Dataset], attrs: Sequence[Mapping[str, object]]) -> xr.Dataset:
    """Stack results, given the attributes of the limits behind each."""
    stacked = xr.concat(parts, "scenario", data_vars="all", coords="minimal", compat="override")
    own = {key: ("scenario", [each[key] for each in attrs]) for key in ("scenario", "label")}
    shared = {key: value for key, value in attrs[0].items() if key not in own}
    return with_units(stacked.assign_coords(own)).assign_attrs(shared)


def tidy(data: xr.Dataset) -> pd.DataFrame:
    """Flatten a result, with the units in the column names."""

    def heading(name: str) -> str:
        units = data[name].attrs.get("units", "1")
        return name + {"1": "", "%": "_pct"}.get(units, f"_{units.lower()}")

    dims = sorted(data.dims, key=lambda dim: (dim != "scenario", dim == "corner"))
    frame = data.drop_vars("label").to_dataframe(dims).reset_index()
    keys = [*dims, *(name for name in data.coords if name in frame and name not in dims)]
    return frame[[*keys, *data.data_vars]].rename(columns=heading)
