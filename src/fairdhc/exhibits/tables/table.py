"""A table as numbers and as text, and its LaTeX."""

from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

WIDEST = 8
"""The most columns that one LaTeX float takes."""
PART_COLUMNS = 6
_PAGE_PT = 340
"""The class `article` has 345 points; the rest is for the margins of the outer columns."""
_GAP_PT, _LABEL_PT, _MOST_ROWS = 4, 90, 26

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

    A table too wide or too long for a page of the class `article` continues in further floats,
    each with the first column.
    """
    floats: list[str] = []
    for columns in _column_groups(table):
        header, *rows = ([cells[0], *cells[columns]] for cells in (table.header, *table.rows))
        for some in _row_groups(rows):
            caption = "The table before, continued." if floats else table.caption
            name = f"{label}-{len(floats) + 1}" if floats else label
            floats.append(_float(Table(table.data, header, some, caption), name))
    return "\n".join(floats)


def _points(text: str) -> float:
    """Estimate the width of some text in Computer Modern at 8 points."""
    return sum(
        2.6 if c in " .,:;[]iljft" else 7.1 if c in "%−+mw" or c.isupper() else 4.3 for c in text
    )


def _widths(table: Table) -> list[float]:
    """Each column's width in points, with its heading and the first column's cells wrapped."""
    rows = [cells for cells in table.rows if len(cells) > 1]
    widths = []
    for index, heading in enumerate(table.header):
        texts = [cells[index] for cells in rows]
        whole = texts if index else " ".join(texts).split()
        widths.append(max(map(_points, [*heading.split(), *whole]), default=0))
    first = max((_points(cells[0]) for cells in rows), default=0)
    return [max(widths[0], min(first, _LABEL_PT)), *widths[1:]]


def _column_groups(table: Table) -> list[slice]:
    widths = _widths(table)
    most = WIDEST - 1 if len(widths) <= WIDEST else PART_COLUMNS
    starts = [1]
    for index in range(2, len(widths)):
        taken = widths[starts[-1] : index + 1]
        if len(taken) > most or widths[0] + sum(taken) + _GAP_PT * len(taken) > _PAGE_PT:
            starts.append(index)
    return [slice(*ends) for ends in pairwise([*starts, len(widths)])]


def _row_groups(rows: list[list[str]]) -> list[list[list[str]]]:
    """Cut the rows before a subheading where there is one."""
    blocks: list[list[list[str]]] = [[]]
    for cells in rows:
        if len(cells) == 1 or len(blocks[-1]) == _MOST_ROWS:
            blocks.append([])
        blocks[-1].append(cells)
    groups = [blocks[0]]
    for block in blocks[1:]:
        if len(groups[-1]) + len(block) > _MOST_ROWS:
            groups.append([])
        groups[-1] += block
    return groups


def _float(table: Table, label: str) -> str:
    width, widths = len(table.header), _widths(table)
    spare = _PAGE_PT - sum(widths[1:]) - _GAP_PT * (width - 1)
    longest = max(_points(cells[0]) for cells in (table.header, *table.rows) if len(cells) == width)
    headings = zip(table.header[1:], widths[1:], strict=True)
    slack = spare - longest - sum(max(0, _points(text) - room) for text, room in headings)
    stacking = slack < 0
    padding = int(min(6, _GAP_PT / 2 + max(0, slack) / (2 * width)))

    def line(cells: list[str]) -> str:
        if len(cells) == 1 < width:
            heading = rf"\multicolumn{{{width}}}{{l}}{{\textit{{{latex_text(cells[0])}}}}}"
            return rf"    \addlinespace {heading} \\"
        texts = list(map(latex_text, cells))
        if _points(cells[0]) > (room := max(spare, widths[0])):
            texts[0] = (
                rf"\parbox[t]{{{room:.0f}pt}}{{\raggedright\hangindent=1em {texts[0]}\strut}}"
            )
        if cells is table.header and stacking:
            texts[1:] = map(_stacked, cells[1:], widths[1:])
        row = " & ".join(texts).replace("& {}", "& ")
        return rf"    {row} \\"

    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table*}",
        rf"  \centering\footnotesize\setlength{{\tabcolsep}}{{{padding}pt}}",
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


def _stacked(heading: str, room: float) -> str:
    """Break a column's heading into lines that fit its width."""
    lines: list[str] = []
    for word in heading.split():
        if lines and _points(f"{lines[-1]} {word}") <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    text = r"\\".join(map(latex_text, lines))
    return rf"\shortstack[r]{{{text}}}" if len(lines) > 1 else text
