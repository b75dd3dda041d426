"""Which limits bind how often."""

import xarray as xr

CAP = "max_export"


def binding_counts(capacity: xr.Dataset, name: str = "binding") -> xr.DataArray:
    """Return the (limit, bus or place) step counts of one cube's summary.

    `name` is `binding` or `import_binding`. The caps of all nodes count under one empty name.
    """
    by_bus = capacity[f"{name}_steps"]
    counts = capacity.get(f"{name}_place_steps", by_bus).transpose("limit", ...)
    caps = by_bus.sum("bus").where(by_bus["limit"] == CAP, 0)
    across = counts.dims[1]
    parts = [counts.where(counts["limit"] != CAP, 0), caps.expand_dims({across: [""]}, axis=1)]
    return xr.concat(parts, across)
