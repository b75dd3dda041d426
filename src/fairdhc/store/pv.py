"""Reading PV from the aligned inputs: each node's profile, and the PV of the base case."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import netCDF4
    import xarray as xr

Floats = NDArray[np.floating[Any]]


def solar_of(solar: xr.Dataset) -> xr.DataArray:
    """Return the output of new PV per unit of its size, from `solar.nc`.

    It is (time, node) if the nodes' profiles differ, and (time,) otherwise.
    """
    return solar["node_solar" if "node_solar" in solar else "solar"]


def existing_pv(demand: netCDF4.Dataset | xr.Dataset, steps: Any = slice(None)) -> Floats | float:
    """Return the existing PV's output (MW) at some steps of `demand.nc` by bus, or 0 if none."""
    return np.asarray(demand["existing_pv"][steps]) if "existing_pv" in demand.variables else 0.0


def load_names(demand: netCDF4.Dataset | xr.Dataset) -> tuple[str, str]:
    """Return the variables of `demand.nc` that hold the loads' MW and Mvar, by bus or customer."""
    prefix = "customer_" if "customer_demand" in demand.variables else ""
    return f"{prefix}demand", f"{prefix}reactive_demand"


def pv_limit(cube: netCDF4.Dataset | xr.Dataset, steps: Any = slice(None)) -> Floats:
    """Return what new PV may produce (MW) at some steps of one scenario's cube, by node.

    That is the export limit. Where it holds at the meter, the node's own net demand is added.
    """
    limit = np.asarray(cube["export_limit"][steps])
    if "own_demand" not in cube.variables:
        return limit
    return np.asarray(np.maximum(limit + np.asarray(cube["own_demand"][steps], float), 0))
