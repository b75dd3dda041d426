import re
import shutil
import subprocess

import pandas as pd
import pytest

from fairdhc.exhibits.tables.table import Table, to_latex


def _has_latex():
    find = ["kpsewhich", "booktabs.sty"]
    return shutil.which("pdflatex") and not subprocess.run(find, capture_output=True).returncode


def test_thirteen_scenarios_continue_in_further_floats_and_lose_no_cell():
    names = [f"s{index}" for index in range(13)]
    rows = [["Heading"], ["Row", *(f"v{index}" for index in range(13))]]
    text = to_latex(Table(pd.DataFrame(), ["Impact", *names], rows, "Caption"), label="x")
    assert re.findall(r"tabular\}\{(\w+)", text) == ["lrrrrrr", "lrrrrrr", "lr"]
    assert re.findall(r"\bs\d+", text) == names
    assert re.findall(r"\bv\d+", text) == rows[1][1:]
    assert text.count("Row &") == text.count(r"\textit{Heading}") == 3
    assert re.findall(r"tab:([\w-]+)", text) == ["x", "x-2", "x-3"]


@pytest.mark.skipif(not _has_latex(), reason="needs LaTeX with booktabs")
@pytest.mark.parametrize("cell", ["[1,234.5, 2,345.6]", "−145.6"])
def test_a_wide_and_long_table_fits_an_article(cell, tmp_path):
    rows = [["Δc = 5%"], *[["Curtailed energy (% of smallest base)", *[cell] * 6]] * 9] * 8
    table = Table(pd.DataFrame(), ["Impact", *["Scenario 1-F2"] * 6], rows, "Caption. " * 60)
    text = to_latex(table, label="x")
    assert text.count(cell.replace("−", "$-$")) == 6 * 9 * 8
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "x.tex").write_text(f"{start}\n{text}\\end{{document}}")
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "x.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log and "too large" not in log
