"""The error that reaches users as one message, without a traceback, and names in messages."""

from collections.abc import Iterable


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the place and the cause."""


def some(names: Iterable[str], most: int = 10, *, quote: bool = False) -> str:
    """The first few names, each cut to a readable length, and how many more there are."""
    listed = [repr(name[:60]) if quote else name[:60] for name in names]
    rest = len(listed) - most
    return ", ".join(listed[:most]) + f" and {rest:,} more" * (rest > 0)


def quoted(names: Iterable[str]) -> str:
    """`some` for the columns of a series, whose names may hold spaces and commas."""
    return some(names, 8, quote=True)
