"""Demand is stored as tightly as deflate allows, and copies keep its packing and its bits."""

import netCDF4
import numpy as np

from fairdhc.store.cube_parts import add_like
from fairdhc.store.netcdf import Packing, add_series

STEPS, BUSES = 4096, 12


def stored(path, values, packing=None, like=None):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", STEPS)
        file.createDimension("bus", BUSES)
        if like:
            add_like(file, like, "demand")[:] = values
        else:
            add_series(file, "demand", "f4", ("time", "bus"), {}, packing)[:] = values
    with netCDF4.Dataset(path) as file:
        assert file["demand"][:].tobytes() == values.tobytes()
    return path.stat().st_size


def test_the_chosen_packing_gives_the_smallest_file(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "demand.nc"
    noise = random.uniform(1, 2, (STEPS, BUSES))
    metered = noise.round(2) * random.uniform(0.1, 9, BUSES)
    every = [Packing(shuffle, split) for shuffle in (True, False) for split in (True, False)]
    for values, shuffle in ((noise.astype("f4"), True), (metered.astype("f4"), False)):
        best = Packing.tightest(values)
        assert best.shuffle == shuffle
        size = stored(path, values, best)
        with netCDF4.Dataset(path) as source:
            assert stored(tmp_path / "copy.nc", values, like=source) == size
        assert size <= 1.02 * min(stored(path, values, packing) for packing in every)
