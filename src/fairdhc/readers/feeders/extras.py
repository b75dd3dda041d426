"""Libraries that only one feeder format needs."""

import importlib
from pathlib import Path
from typing import Any

from fairdhc.errors import InputError

# As in pyproject.toml. Named outright, they install wherever fairdhc itself came from.
_PACKAGES = {"pandapower": "pandapower>=3.1"}


def library(module: str, extra: str, path: Path) -> Any:
    """Import `module`, or say how to install the optional extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{path}: reading it needs the optional extra `{extra}` ({error}). Run "
            f'`pip install "{_PACKAGES[extra]}"`; or, if you use ./run, `./run --extras`.'
        ) from None
