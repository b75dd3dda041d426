"""Build a table, and save it as CSV, LaTeX and JSON."""

import importlib
import json
from dataclasses import replace
from pathlib import Path

from fairdhc.exhibits import Context
from fairdhc.exhibits.tables.table import to_latex
from fairdhc.store import atomic, write_csv


def render_table(name: str, context: Context, folder: Path) -> None:
    """Write `name`.csv, .tex and .json (title, caption, header and rows) into `folder`.

    A table that chooses a region names the source of its emissions rate in the caption.
    """
    module = importlib.import_module(f"fairdhc.exhibits.tables.{name}")
    table = module.build(context)
    table = replace(table, caption=f"{table.caption} {context.moer_note()}".strip())
    text = {"title": module.SPEC.title, "caption": table.caption}
    text |= {"header": table.header, "rows": table.rows}
    with atomic(folder / f"{name}.tex") as tex, atomic(folder / f"{name}.json") as cells:
        tex.write_text(to_latex(table, label=name), encoding="utf-8")
        cells.write_text(json.dumps(text, ensure_ascii=False, indent=1) + "\n", encoding="utf-8")
        write_csv(table.data, folder / f"{name}.csv")
