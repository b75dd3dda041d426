"""Open a study's cubes one at a time, so that memory does not grow with their number."""

import logging
from collections.abc import Iterator, Sequence

import xarray as xr

from fairdhc.store import open_cube
from fairdhc.store.files import PathLike

_SLOW_CUBE = 5_000_000  # values; such a cube takes seconds, so progress is shown


def each_cube(
    names: Sequence[tuple[str, str]], paths: Sequence[PathLike], log: logging.Logger | None = None
) -> Iterator[tuple[str, xr.Dataset]]:
    """Each cube with its demand case, given the (demand case, scenario) of each path."""
    for done, ((case, _), path) in enumerate(zip(names, paths, strict=True)):
        with open_cube(path) as cube:
            if log and cube["export_limit"].size > _SLOW_CUBE:
                log.info("cube %d of %d", done + 1, len(paths), extra={"progress": True})
            yield case, cube
