"""Modules that moved still import by their released names."""

import importlib
import subprocess
import sys

import pytest

from fairdhc.former_names import NOW


def test_every_former_name_gives_todays_module_itself():
    for former, now in NOW.items():
        module = importlib.import_module(f"fairdhc.{former}")
        assert module is sys.modules[f"fairdhc.{now}"]
        assert module.__name__ == module.__spec__.name == f"fairdhc.{now}"


def test_names_within_a_moved_package_work_in_a_new_program():
    program = (
        "import fairdhc.plots.style\n"
        "from fairdhc.tables.table import Table\n"
        "from fairdhc.capacity.fast.pair import __name__ as pair\n"
        "from fairdhc.readers.series import read_series\n"
        "print(fairdhc.plots.style.__name__, Table.__module__, pair, read_series.__name__)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.split() == [
        "fairdhc.exhibits.figures.style",
        "fairdhc.exhibits.tables.table",
        "fairdhc.capacity.balanced.fast.slack_pairs",
        "read_series",
    ]


def test_a_name_that_never_existed_is_still_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("fairdhc.plots.nothing")
