"""The answer as plain text, read from the finished page so that the two cannot differ."""

import html
import re
from pathlib import Path

_SECTIONS = re.compile(r'<section id="(?:alert|answer)">(.*?)</section>', re.DOTALL)
_SAID = re.compile(
    r'<p class="(?:warning|lead)">(.*?)</p>|<details class="(?:warning|note)">\s*(.*?)</summary>',
    re.DOTALL,
)


def headline(page: Path) -> list[str]:
    """The answer's paragraphs: the lead, the warnings around it, and what it is given for."""
    sections = "".join(_SECTIONS.findall(page.read_text(encoding="utf-8", errors="replace")))
    said = (re.sub(r"<[^>]*>", "", "".join(parts)) for parts in _SAID.findall(sections))
    return [" ".join(html.unescape(text).split()).removesuffix(".") + "." for text in said]
