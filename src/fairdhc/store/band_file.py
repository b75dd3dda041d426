"""The demand band as NetCDF: each load's least and greatest demand at the study's steps."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from fairdhc.capacity import DemandBand
from fairdhc.store.cube import read_raw
from fairdhc.store.files import PathLike, atomic
from fairdhc.store.netcdf import COMPRESSION, TIME_ATTRS, TIME_ENCODING, steps_per_block
from fairdhc.store.pv import existing_pv, load_names

# Name in the file: field of `DemandBand`, description, unit.
_ENDS = {
    "low_demand": ("low_mw", "lowest active demand", "MW"),
    "high_demand": ("high_mw", "highest active demand", "MW"),
    "low_reactive_demand": ("low_mvar", "lowest reactive demand", "Mvar"),
    "high_reactive_demand": ("high_mvar", "highest reactive demand", "Mvar"),
}


def open_band(path: PathLike | None) -> AbstractContextManager[netCDF4.Dataset | None]:
    """Open a band's file as `read_raw` does. Without a path there is none."""
    return read_raw(path) if path else nullcontext()


def read_band(
    path: PathLike | None, steps: slice | NDArray[np.int64], factor: float = 1.0
) -> DemandBand | None:
    """The band at some steps, times a demand case's ``factor`` and net of existing PV.

    Without a path there is none.
    """
    if not path:
        return None
    with read_raw(path) as file:
        ends = {end[0]: factor * file[name][steps] for name, end in _ENDS.items()}
        generated = existing_pv(file, steps)
    return DemandBand(**ends | {end: ends[end] - generated for end in ("low_mw", "high_mw")})


def band_warnings(path: PathLike | None) -> list[str]:
    """The warnings that a band carries, if there is one."""
    if not path:
        return []
    with read_raw(path) as file:
        return list(json.loads(file.warnings))


@contextmanager
def write_band(
    bands: Iterable[tuple[slice, DemandBand]],
    path: PathLike,
    *,
    demand: netCDF4.Dataset,
    attrs: Mapping[str, Any],
) -> Iterator[list[str]]:
    """Write the band of each run of steps, on the axes of the ``demand`` file.

    Then yields a list for its warnings, some of which are known only after the last step.
    """
    loads = demand[load_names(demand)[0]]
    (steps, buses), dims = loads.shape, loads.dimensions
    chunks = (min(steps, steps_per_block(buses)), buses)
    with atomic(path) as partial, netCDF4.Dataset(partial, "w") as file:
        file.setncatts({name: demand.getncattr(name) for name in ("step_minutes", "time_zone")})
        file.title = "Demand band"
        file.createDimension("time", steps)
        file.createDimension(dims[1], buses)
        file.createVariable("time", "i8", ("time",))[:] = demand["time"][:]
        file["time"].setncatts(TIME_ATTRS | TIME_ENCODING)
        file.createVariable(dims[1], str, dims[1:])[:] = demand[dims[1]][:]
        for name, (_, long_name, units) in _ENDS.items():
            file.createVariable(name, "f4", dims, chunksizes=chunks, **COMPRESSION)
            file[name].setncatts({"long_name": long_name, "units": units})
        if generates := dims[1] == "bus" and "existing_pv" in demand.variables:
            kind = demand["existing_pv"].dtype
            file.createVariable("existing_pv", kind, dims, chunksizes=chunks, **COMPRESSION)
            file["existing_pv"].setncatts({"long_name": "output of existing PV", "units": "MW"})
        for block, band in bands:
            if generates:
                file["existing_pv"][block] = existing_pv(demand, block)
            for name, (field, _, _) in _ENDS.items():
                file[name][block] = getattr(band, field)
        warnings: list[str] = []
        yield warnings
        file.setncatts({**attrs, "warnings": json.dumps(warnings)})
