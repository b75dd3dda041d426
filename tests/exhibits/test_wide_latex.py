import re

import pandas as pd

from fairdhc.exhibits.tables.table import Table, to_latex


def test_thirteen_scenarios_continue_in_further_floats_and_lose_no_cell():
    names = [f"s{index}" for index in range(13)]
    rows = [["Heading"], ["Row", *(f"v{index}" for index in range(13))]]
    text = to_latex(Table(pd.DataFrame(), ["Impact", *names], rows, "Caption"), label="x")
    assert re.findall(r"tabular\}\{(\w+)", text) == ["lrrrrrr", "lrrrrrr", "lr"]
    assert re.findall(r"\bs\d+", text) == names
    assert re.findall(r"\bv\d+", text) == rows[1][1:]
    assert text.count("Row &") == text.count(r"\textit{Heading}") == 3
    assert re.findall(r"tab:([\w-]+)", text) == ["x", "x-2", "x-3"]
