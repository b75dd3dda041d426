"""A table as numbers and as text, and its LaTeX."""

from dataclasses import dataclass

import pandas as pd

WIDEST = 8
"""The most columns that one LaTeX float takes."""
PART_COLUMNS = 6

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "–": "--",
    "₂": r"\textsubscript{2}",
    "Δ": r"$\Delta$",
    "ε": r"$\varepsilon$",
    "α": r"$\alpha$",
    "λ": r"$\lambda$",
    "Σ": r"$\Sigma$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
}


@dataclass(frozen=True, eq=False)
class Table:
    """One table in two forms.

    Attributes:
        data: The numbers for the CSV file: tidy, unrounded, with units in the column names.
        header: The column headings for readers.
        rows: The formatted cells for readers. A row of one cell is a subheading.
        caption: Plain text.
    """

    data: pd.DataFrame
    header: list[str]
    rows: list[list[str]]
    caption: str


def latex_text(text: str) -> str:
    """Escape text so that LaTeX prints it and runs none of it."""
    plain = " ".join(text.split())
    # At the start of a row, these would extend the line break before it.
    guard = "{}" if plain.startswith(("[", "*")) else ""
    return guard + "".join(_LATEX.get(character, character) for character in plain)


def to_latex(table: Table, *, label: str) -> str:
    """Return `table*` floats, which need the package booktabs.

    A table too wide for a page continues in further floats, each with the first column.
    """
    columns = len(table.header)
    if columns <= WIDEST:
        return _float(table, label)
    floats = []
    for part, start in enumerate(range(1, columns, PART_COLUMNS), start=1):
        header, *rows = (
            [cells[0], *cells[start : start + PART_COLUMNS]]
            for cells in (table.header, *table.rows)
        )
        caption = table.caption if part == 1 else "The table before, continued."
        name = label if part == 1 else f"{label}-{part}"
        floats.append(_float(Table(table.data, header, rows, caption), name))
    return "\n".join(floats)


def _float(table: Table, label: str) -> str:
    width = len(table.header)

    def line(cells: list[str]) -> str:
        if len(cells) == 1 < width:
            heading = rf"\multicolumn{{{width}}}{{l}}{{\textit{{{latex_text(cells[0])}}}}}"
            return rf"    \addlinespace {heading} \\"
        row = " & ".join(map(latex_text, cells)).replace("& {}", "& ")
        return rf"    {row} \\"

    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table*}",
        r"  \centering\footnotesize",
        rf"  \caption{{{latex_text(table.caption)}}}",
        rf"  \label{{tab:{label}}}",
        rf"  \begin{{tabular}}{{l{'r' * (width - 1)}}}",
        r"    \toprule",
        line(table.header),
        r"    \midrule",
        *map(line, table.rows),
        r"    \bottomrule",
        r"  \end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
