"""Plain loops, compiled by numba, for work whose shape differs from one step to the next."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from fairdhc.jit.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])
# Sums may be reordered, so that they vectorise. Infinities and NaN keep their meaning.
_ARITHMETIC = {"reassoc", "contract", "nsz", "arcp"}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where there is a place for it.

    numba renews that code only when the function's own file changes. So a compiled function calls
    no compiled function from another file.
    """
    options: dict[str, Any] = {"fastmath": _ARITHMETIC, "error_model": "numpy"}
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder() / "loops")
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written
        return cast(Function, numba.njit(**options)(function))
    finally:
        config.CACHE_DIR = before
