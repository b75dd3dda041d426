"""Says how far long work has come: in a job's log, or on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

Progress = Callable[[int, int, str], None]
"""Is told the steps that are done, their number, and what goes on now (or nothing)."""

RELAYED = "FAIRDHC_LOGS_ARE_RELAYED"
"""If this environment variable is set, jobs print only their errors; a `Screen` does the rest."""

_Item = TypeVar("_Item")


class Throttle:
    """A `Progress` that shows a line once `after_s` have passed, and then every `every_s`.

    When the count starts again, so does the estimate of the time that is left.
    """

    def __init__(self, show: Callable[[str], object], *, after_s: float, every_s: float) -> None:
        self._show, self._every_s = show, every_s
        self._began = self._advanced = time.monotonic()
        self._due, self._done = self._began + after_s, 0

    def __call__(self, done: int, total: int, what: str = "") -> None:
        """Take note, and show a line if one is due."""
        now = time.monotonic()
        if done < self._done:
            self._began = now
        if done != self._done:
            self._done, self._advanced = done, now
        if now < self._due or done >= total:
            return
        self._due = now + self._every_s
        count, clock = f"{done:,} of {total:,} steps", f"{_span(now - self._began)} so far"
        if done:
            clock = f"about {_span((self._advanced - self._began) * (total - done) / done)} left"
        self._show(", ".join(filter(None, [count * (total > 1), what, clock])))


def _span(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 180 else f"{seconds / 60:,.0f} min"


def logged(every_s: float = 30.0) -> Progress:
    """For a workflow job, which writes these lines to its log and to the screen."""
    show = partial(logging.getLogger("fairdhc").info, "%s", extra={"progress": True})
    return Throttle(show, after_s=every_s, every_s=every_s)


@contextmanager
def on_stderr(prefix: str, after_s: float = 3.0) -> Iterator[Progress]:
    """On a terminal, one line that is rewritten and at last erased. Elsewhere, a few lines."""
    terminal, width = sys.stderr.isatty(), 0

    def show(message: str) -> None:
        nonlocal width
        line = prefix + message
        if terminal:
            width = max(width, len(line))
        sys.stderr.write(f"\r{line:{width}}" if terminal else f"{line}\n")
        sys.stderr.flush()

    try:
        yield Throttle(show, after_s=after_s, every_s=0.5 if terminal else 30.0)
    finally:
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)


def counted(
    items: Iterable[_Item], total: int, what: str, progress: Progress | None
) -> Iterator[_Item]:
    """The items, each of which is one step of the work."""
    for done, item in enumerate(items):
        if progress:
            progress(done, total, what)
        yield item
    if progress:
        progress(total, total, what)
