"""What each schedule loses against limits that change at every step."""

import numpy as np
import pandas as pd
import xarray as xr

from fairdhc.analysis._arrays import Floats, Rows, Table, pieces
from fairdhc.analysis.curtailment import Fleet
from fairdhc.analysis.schedules import LAYOUTS, Cover, in_layout, zoned_times
from fairdhc.analysis.summaries import Cubes, _load, base_pv, pv_limit, stack_cubes

INCREASES = np.array([0.5, 1.0])
"""How far above its static limit each node's PV is sized."""

_LONG_NAMES = {
    "allowed_energy": "export that the limits allow",
    "available_energy": "energy that the PV could produce",
    "curtailed_energy": "energy curtailed",
}


def schedule_losses(cubes: Cubes, solar: xr.DataArray) -> xr.Dataset:
    """Return energies in MWh by `schedule`: `per-step`, each of `LAYOUTS`, and `one-value`.

    A step without a solution counts in no energy, but sets the values that cover it to zero.
    """
    covers: list[Cover] = []

    def compare(_: str, cube: xr.Dataset) -> xr.Dataset:
        minutes = float(cube.attrs["step_minutes"])
        if not covers:
            times = zoned_times(cube["time"].values, cube.attrs["time_zone"])
            covers.append(Cover.of(times, minutes))
        export = _load(cube["export_limit"])
        limit, sun, size = base_pv(cube, solar, export)
        least, fleet = covers[0].least(export), Fleet(limit, sun, size)
        hours = fleet.solved[None] * minutes / 60

        def scheduled(values: Floats) -> Table:
            return Rows(export.shape, lambda rows: covers[0].per_step(values, rows))

        limits: dict[str, Table] = {
            "per-step": export,
            **{layout: scheduled(in_layout(least, layout)) for layout in LAYOUTS},
            "one-value": scheduled(np.broadcast_to(np.nanmin(least, axis=0), least.shape)),
        }
        allowed = [
            sum(hours[0, rows] @ np.nansum(part, axis=1) for rows, part in pieces(each))
            for each in limits.values()
        ]
        curtailed = [
            Fleet(pv_limit(cube, each), sun, size).curtailed(hours, INCREASES)[0].sum(axis=1)
            for each in limits.values()
        ]
        return xr.Dataset(
            {
                "allowed_energy": ("schedule", allowed),
                "available_energy": ("increase", (1 + INCREASES) * fleet.base(hours).sum()),
                "curtailed_energy": (("schedule", "increase"), curtailed),
            },
            {"schedule": list(limits), "increase": INCREASES},
        )

    losses = stack_cubes(cubes, compare).drop_vars("node")
    for name, long_name in _LONG_NAMES.items():
        losses[name].attrs = {"long_name": long_name, "units": "MWh"}
    losses["increase"].attrs = {"long_name": "PV size above the static limit", "units": "1"}
    return losses


def schedule_frame(losses: xr.Dataset) -> pd.DataFrame:
    """One row per demand case, scenario, schedule and increase."""
    order = ["demand_case", "scenario", "schedule", "increase"]
    frame = losses.to_dataframe(order)[list(_LONG_NAMES)]
    return frame.add_suffix("_mwh").reset_index()
