"""The parts of a cube beside its limits: the demand behind them, and the places that bind."""

from collections.abc import Mapping, Sequence
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from fairdhc.store.netcdf import Packing, add_names, add_series, read_blocks, steps_per_block

BY_BUS = ("demand", "reactive_demand", "existing_pv")
BY_DEVICE = ("customer_demand", "customer_reactive_demand", "generation", "reactive_generation")
PLACES = {"binding_place": "what binds export", "import_binding_place": "what binds import"}
_PLACE = "position in the place coordinate, from 0; -1 where no limit binds"

Places = dict[str, NDArray[Any]]
"""For each of `PLACES`, the name of the place at each step; empty where none binds."""


def add_demand(
    cube: netCDF4.Dataset,
    demand: netCDF4.Dataset,
    names: Sequence[str],
    *,
    factor: float,
    first: int = 0,
) -> None:
    """Copy the variables that ``demand`` has of ``names``, from step ``first``; scale the loads."""
    for name in filter(demand.variables.__contains__, names):
        variable = add_like(cube, demand, name)
        scale = factor if name.endswith("demand") else 1
        for start, values in read_blocks(demand[name], first, first + len(variable)):
            variable[start : start + len(values)] = scale * values


def add_own_demand(
    cube: netCDF4.Dataset, demand: netCDF4.Dataset, *, factor: float, first: int
) -> None:
    """Add the net demand behind each node's meter, from step ``first`` of ``demand``."""
    load, generation = "node_demand", "node_generation"
    columns: slice | list[int] = slice(None)
    if load not in demand.variables:
        load, generation = "demand", "existing_pv"
        position = {bus: i for i, bus in enumerate(demand["bus"][:])}
        columns = [position[node] for node in cube["node"][:]]
    attrs = {"long_name": "net active demand behind the node's meter", "units": "MW"}
    own = add_series(cube, "own_demand", "f4", ("time", "node"), attrs)
    size = steps_per_block(demand[load].shape[1])
    for start in range(0, len(own), size):
        steps = slice(first + start, first + min(start + size, len(own)))
        net = factor * demand[load][steps]
        if generation in demand.variables:
            net = net - demand[generation][steps]
        own[start : start + len(net)] = net[:, columns]


def add_like(
    cube: netCDF4.Dataset, source: netCDF4.Dataset, name: str, *, by_scenario: bool = False
) -> Any:
    """Add an empty variable like one of ``source``, with any coordinate that the cube lacks."""
    model = source[name]
    for dim in model.dimensions:
        if dim not in cube.dimensions:
            add_names(cube, dim, source[dim][:], getattr(source[dim], "long_name", dim))
    attrs = {key: model.getncattr(key) for key in model.ncattrs() if key != "_FillValue"}
    if by_scenario:
        attrs["coordinates"] = "label"
    dims = (*model.dimensions, *["scenario"] * by_scenario)
    dtype = f"{model.dtype.kind}{model.dtype.itemsize}"
    return add_series(cube, name, dtype, dims, attrs, Packing.of(model))


def named_places(places: Sequence[str], index: NDArray[Any]) -> NDArray[Any]:
    """The names at these positions in ``places``; empty for -1."""
    return np.asarray(np.array([*places, ""], dtype=object)[index])


def read_places(cube: netCDF4.Dataset) -> Places:
    """What `add_places` wrote; nothing on a balanced feeder."""
    held = filter(cube.variables.__contains__, PLACES)
    return {name: named_places(cube["place"][:], cube[name][:]) for name in held}


def add_places(cube: netCDF4.Dataset, parts: Sequence[Places], *, stack: bool = False) -> None:
    """Add the places of consecutive runs of steps, or with ``stack`` of each scenario.

    The coordinate holds only the places that occur, sorted, so it does not depend on the runs.
    """
    if not (parts := [part for part in parts if part]):
        return
    join = np.column_stack if stack else np.concatenate
    whole: Mapping[str, Any] = {name: join([part[name] for part in parts]) for name in PLACES}
    places = sorted({place for names in whole.values() for place in names.flat} - {""})
    add_names(cube, "place", places, "element and phase of a limit that binds at some step")
    position = np.vectorize({"": -1, **{p: i for i, p in enumerate(places)}}.get, otypes="i")
    for name, long_name in PLACES.items():
        dims, attrs = ("time", *["scenario"] * stack), {"long_name": long_name, "comment": _PLACE}
        add_series(cube, name, "i4", dims, attrs)[:] = position(whole[name])
