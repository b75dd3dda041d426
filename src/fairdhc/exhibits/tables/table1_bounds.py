"""Table I: the total limits that the two current bounds give on the two built-in feeders."""

import pandas as pd

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.data.admissible import plain_box
from fairdhc.exhibits.tables.table import Table
from fairdhc.exhibits.words import number
from fairdhc.grid import builtin_feeder

SPEC = Spec(title="Hosting capacity under the two current bounds")

_FEEDERS = {"four_bus": "4-bus (MW)", "ieee37": "Modified IEEE-37 (MW)"}
_BOUNDS = {"nazir": "Nazir 2021", "soc": "Second-order cone (SOC)"}


def build(context: Context) -> Table:
    """Give the total import and export limit for each bound and feeder."""
    totals = {
        (feeder, bound): plain_box(builtin_feeder(feeder), bound=bound).sum(axis=1)
        for feeder in _FEEDERS
        for bound in _BOUNDS
    }
    frame = pd.DataFrame(
        [(*key, *limits) for key, limits in totals.items()],
        columns=["feeder", "bound", "import_mw", "export_mw"],
    )
    cells = {key: f"[{number(low, 2)}, {number(high, 2)}]" for key, (low, high) in totals.items()}
    rows = [
        [name, *(cells[feeder, bound] for feeder in _FEEDERS)] for bound, name in _BOUNDS.items()
    ]
    caption = (
        "The import and the export limit, summed over the DERs at the leaves, from one solve of "
        "(P1) in each direction with the linear objective. Both feeders carry their nominal load."
    )
    return Table(frame, ["Upper bound on the current", *_FEEDERS.values()], rows, caption)
