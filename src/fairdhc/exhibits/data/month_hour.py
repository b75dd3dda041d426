"""Each node's lowest export limit by local month and hour, for the report's map."""

import numpy as np
import xarray as xr

from fairdhc.series.zones import to_local

MONTH_HOUR = "lowest_export_limit"
_VALUES_AT_ONCE = 1 << 20


def lowest_limits(cube: xr.Dataset) -> xr.Dataset:
    """Return the least limit of the steps that start in each month and hour; NaN without one."""
    local = to_local(cube["time"].values.astype("M8[s]"), cube.attrs["time_zone"])
    cell = local.astype("M8[M]").astype(int) % 12 * 24 + local.astype("M8[h]").astype(int) % 24
    lowest = np.full((12 * 24, cube.sizes["node"]), np.nan, np.float32)
    stride = max(1, _VALUES_AT_ONCE // cube.sizes["node"])
    for start in range(0, len(cell), stride):
        rows = slice(start, start + stride)
        part = cube["export_limit"].isel(time=rows).load().transpose("time", "node").values
        for each in np.unique(cell[rows]):
            lowest[each] = np.fmin(lowest[each], np.fmin.reduce(part[cell[rows] == each]))
    about = {"long_name": "lowest export limit in a local month and hour", "units": "MW"}
    return xr.Dataset(
        {MONTH_HOUR: (("node", "month", "hour"), lowest.T.reshape(-1, 12, 24), about)},
        {
            "month": ("month", np.arange(1, 13), {"long_name": "local month", "units": "1"}),
            "hour": ("hour", np.arange(24), {"long_name": "local hour of the day", "units": "1"}),
        },
    )
