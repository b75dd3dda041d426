"""Every planned figure and table, with a note in the place of one that is left out."""

import re
from collections.abc import Callable

from fairdhc.report.blocks import Block, Fold, Grid, Heading, Picture, Section, Text
from fairdhc.report.results import Study

_ROMAN = ((10, "X"), (9, "IX"), (5, "V"), (4, "IV"), (1, "I"))


def figures(study: Study) -> Section:
    """Show each figure with its caption, but for those that another section shows."""
    return Section("figures", "Figures", figure_blocks(study, "", "method"))


def figure_blocks(study: Study, *topics: str) -> list[Block]:
    """Return the planned figures on these topics, with their captions."""

    def show(name: str, title: str) -> list[Block]:
        caption = study.text(f"figures/{name}.json")["caption"]
        return [Picture(study.folder / f"figures/{name}.png", title, caption)]

    plans = {name: p for name, p in study.plan.figures.items() if p.get("topic", "") in topics}
    return _blocks(study, plans, "Figure", str, show)


def tables(study: Study) -> Section:
    """Show each table with its caption."""

    def show(name: str, title: str) -> list[Block]:
        text = study.text(f"tables/{name}.json")
        return [Heading(title), Grid(name, text["header"], text["rows"], text["caption"])]

    return Section("tables", "Tables", _blocks(study, study.plan.tables, "Table", _roman, show))


def _blocks(
    study: Study,
    plans: dict[str, dict[str, str]],
    word: str,
    numeral: Callable[[int], str],
    show: Callable[[str, str], list[Block]],
) -> list[Block]:
    """For a user's feeder, exhibits about the built-in ones go into a fold at the end."""
    blocks: list[Block] = []
    aside: list[Block] = []
    for name, plan in plans.items():
        title = f"{word} {numeral(_number(name))}. {plan['title']}"
        place = aside if study.plan.own_feeder and plan.get("topic") == "method" else blocks
        place += [_left_out(title, plan["note"])] if plan["note"] else show(name, title)
    if aside:
        method = "balanced method" if study.plan.three_phase else "method"
        blocks.append(Fold(f"How the {method} works, on example feeders rather than yours", aside))
    return blocks


def _left_out(title: str, note: str) -> Text:
    return Text(f"Left out: {note}.", "warning", opening=f"{title}.")


def _number(name: str) -> int:
    return int(re.findall(r"\d+", name)[0])


def _roman(value: int) -> str:
    numeral = ""
    for size, letters in _ROMAN:
        count, value = divmod(value, size)
        numeral += letters * count
    return numeral
