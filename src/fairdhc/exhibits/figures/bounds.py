"""What the figures on the two current bounds share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fairdhc.errors import InputError
from fairdhc.exhibits import Context
from fairdhc.exhibits.data.bound_errors import BoundSweep, bound_sweep

BOUND_STYLES: dict[str, dict[str, Any]] = {
    "nazir": {"color": "#332288", "linestyle": (0, (4, 1.5)), "label": "Nazir 2021 bound"},
    "soc": {"color": "#CC3311", "linestyle": "-", "label": "SOC bound"},
}


@contextmanager
def config_place(place: str) -> Iterator[None]:
    """Name the config key behind an input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"config: figures.{place}: {error}") from None


def chosen_sweep(key: str, context: Context) -> tuple[BoundSweep, str]:
    """Return the sweep that the figure `key` is set to, and a sentence on the choice of its bus."""
    node = context.settings["node"]
    with config_place(key):
        sweep = bound_sweep(None if node is None else str(node), context.settings["range_mw"])
    if node is not None:
        return sweep, f"Bus {sweep.node} is set in the config."
    return sweep, (
        f"Of the buses that can take this whole range within the voltage limits, {sweep.node} has "
        "the most resistance between it and the substation."
    )
