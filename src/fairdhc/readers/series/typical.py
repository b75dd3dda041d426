"""Typical years whose months each come from another year."""

from dataclasses import replace

import numpy as np

from fairdhc.readers.series.stamps import Stamps, in_stand_in_year
from fairdhc.series.zones import find_zone

_SECOND = np.timedelta64(1, "s")


def join_mixed_years(stamps: Stamps) -> Stamps:
    """Drop the years if each month of the calendar comes once, from three or more years."""
    if not stamps.dated:
        return stamps
    # A month's last interval may end at the next month's first midnight.
    for ends in (True,) if stamps.ends_at_24 else (False, True):
        inside = stamps.clock - ends * _SECOND
        years, months = np.divmod(np.unique(inside.astype("datetime64[M]").astype(int)), 12)
        if len(months) == len(set(months)) == 12 and len(set(years)) > 2:
            break
    else:
        return stamps
    zone = stamps.zone
    if stamps.offset is not None:
        standard = stamps.offset.min()
        inside = inside - (stamps.offset - standard)
        minutes = int(standard / np.timedelta64(1, "m"))
        hours, rest = divmod(abs(minutes), 60)
        zone = find_zone(f"{'-' if minutes < 0 else '+'}{hours}:{rest:02d}") or ""
    note = f"its months come from {len(set(years))} different years, so the years are dropped."
    return replace(
        stamps,
        clock=in_stand_in_year(inside) + ends * _SECOND,
        offset=None,
        late=None,
        dated=False,
        ends_at_24=ends,
        zone=zone,
        notes=(*stamps.notes, note),
    )
