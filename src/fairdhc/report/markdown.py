"""Write the comparison with the paper as a page of the manual."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from fairdhc.report.blocks import Block, Grid, Heading, Items, Text
from fairdhc.report.results import Study
from fairdhc.report.sections.reproduction import comparison
from fairdhc.store import atomic

_OPENING = """\
# Reproduction of the paper

This page is generated:

```sh
./run snakemake --cores all && cp results/reproduction.md docs/
./run python scripts/unbalanced_ieee37.py >> docs/reproduction.md
```"""


def write_reproduction(study: Study, path: Path) -> None:
    """Write the report's last section as Markdown."""
    parts = [_OPENING, *map(markdown, comparison(study))]
    with atomic(path) as partial:
        partial.write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def markdown(block: Block) -> str:
    """Write one block."""
    match block:
        case Heading(text):
            return f"## {_plain(text)}"
        case Text(text, _, opening):
            return _fill((f"**{_plain(opening)}** " if opening else "") + _plain(text))
        case Items(items):
            return "\n".join(f"- {_plain(item)}" for item in items)
        case Grid(_, header, rows, caption, prose):
            rule = "|---|" + ("---|" if prose else "--:|") * (len(header) - 1)
            lines = [_row(header), rule, *map(_row, rows)]
            return "\n".join(lines) + (f"\n\n{_fill(_plain(caption))}" if caption else "")
    raise TypeError(f"{type(block).__name__} has no Markdown form")


def _row(cells: Sequence[str]) -> str:
    if len(cells) == 1:
        return f"| **{_plain(cells[0])}** |"
    return f"| {' | '.join(map(_plain, cells))} |"


def _plain(text: str) -> str:
    return re.sub(r"([\\`*_<|$])", r"\\\1", text)


def _fill(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)
