"""Open a study's cubes one at a time, so that memory stays flat, and write what sums them up."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import xarray as xr

from fairdhc.store import open_cube, write_netcdf
from fairdhc.store.files import PathLike

_SLOW_CUBE = 5_000_000  # values; such a cube takes seconds, so progress is shown


def each_cube(
    names: Iterable[tuple[str, str]], paths: Sequence[PathLike], log: logging.Logger | None = None
) -> Iterator[tuple[str, xr.Dataset]]:
    """Each cube with its demand case, given the (demand case, scenario) of each path."""
    for done, ((case, _), path) in enumerate(zip(names, paths, strict=True)):
        with open_cube(path) as cube:
            if log and cube["export_limit"].size > _SLOW_CUBE:
                log.info("cube %d of %d", done + 1, len(paths), extra={"progress": True})
            yield case, cube


def write_summary(
    summary: xr.Dataset, path: str, series: xr.Dataset, inputs: Iterable[str], **attrs: Any
) -> None:
    """Write a file of `sweeps/` with the period of `series`; `attrs` go to `write_netcdf`."""
    results = os.path.dirname(os.path.dirname(path)) or "."
    period = {key: series.attrs[key] for key in ("period_start", "period_end")}
    named = {os.path.relpath(file, results): file for file in inputs}
    write_netcdf(summary.assign_attrs(period), path, inputs=named, **attrs)
