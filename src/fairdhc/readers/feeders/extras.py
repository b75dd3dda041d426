"""Libraries that only one feeder format needs."""

import importlib
from pathlib import Path
from typing import Any

from fairdhc.errors import InputError


def library(module: str, extra: str, path: Path) -> Any:
    """Import `module`, or say how to install the optional extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{path}: reading it needs the optional extra `{extra}` ({error}). Install fairdhc "
            f'again with it: `pip install ".[{extra}]"` in a clone, or `pip install '
            f'"fairdhc[{extra}] @ git+REPOSITORY_URL"`; or, if you use ./run, `./run --extras`.'
        ) from None
