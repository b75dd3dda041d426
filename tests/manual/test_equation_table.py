"""The method page's table from the paper's equations to the code."""

import pkgutil
import re

from manual_pages import ROOT

TABLE = (ROOT / "docs/method.md").read_text(encoding="utf-8").partition("| Equations |")[2]
ROWS = re.findall(r"(?m)^\| (\d[^|]*) \|[^|]*\|([^|]*)\|$", TABLE)


def test_each_of_the_32_equations_has_one_row():
    spans = [span.split("–") for numbers, _ in ROWS for span in numbers.split(", ")]
    listed = [n for span in spans for n in range(int(span[0]), int(span[-1]) + 1)]
    assert sorted(listed) == list(range(1, 33))


def test_each_row_names_functions_that_exist():
    for numbers, cell in ROWS:
        names = re.findall(r"`([^`]+)`", cell)
        assert names, numbers
        for name in names:
            assert callable(pkgutil.resolve_name(f"fairdhc.{name}")), name
