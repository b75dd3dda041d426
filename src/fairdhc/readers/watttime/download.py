"""A region's MOER, month by month. Each month is saved as it arrives, so a new run carries on."""

import contextlib
import json
import logging
import math
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from fairdhc.errors import InputError
from fairdhc.readers.watttime.client import Client
from fairdhc.store import atomic

MAX_DAYS = 3700
UNITS = "lbs_co2_per_mwh"

_DAY = timedelta(days=1)
_STEP = timedelta(minutes=5)

logger = logging.getLogger("fairdhc")

Span = tuple[datetime, datetime]


@dataclass(frozen=True)
class _Month:
    """One answer: the date of WattTime's model, and lb/MWh by UTC time."""

    model: str
    values: dict[str, float]


def download_moer(
    region: str,
    start: date,
    end: date,
    path: str | Path,
    *,
    cache: str | Path,
    model: str = "",
    client: Client | None = None,
) -> None:
    """Write the MOER of the days `start` to `end` as CSV, in lb/MWh.

    A day is added at each end, so that the local days of any time zone are covered.

    Args:
        region: WattTime's name for it, such as CAISO_NORTH.
        cache: The folder that keeps finished months. With all of them there, nothing is sent.
        model: The date of the model version. Empty means the newest among the answers.
    """
    if not re.fullmatch(r"[\w-]+", region):
        raise InputError(f"WattTime: {region!r} is not a region's name, such as CAISO_NORTH.")
    if not 0 <= (end - start).days < MAX_DAYS:
        raise InputError(
            f"WattTime {region}: {start} to {end} must run forwards, for at most {MAX_DAYS:,} days."
        )
    client, folder = client or Client(), Path(cache) / region
    spans = list(_spans(start, end))
    months = [_month(client, region, span, model, folder) for span in spans]
    if not any(month.values for month in months):
        raise InputError(f"WattTime {region}: there are no values from {start} to {end}.")
    # Model versions differ in level, so one series must not mix them.
    model = model or max(month.model for month in months if month.values)
    values: dict[str, float] = {}
    for span, month in zip(spans, months, strict=True):
        if month.values and month.model != model:
            month = _month(client, region, span, model, folder)
        if not month.values:
            logger.warning("%s: there are no values.", _place(region, span))
        values |= month.values
    lines = [f"# label: WattTime {region}, model {model}", f"point_time,value ({UNITS})"]
    lines += [f"{moment},{value!r}" for moment, value in sorted(values.items())]
    with atomic(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _spans(start: date, end: date) -> Iterator[Span]:
    """The first and last point of each request. The API includes both and allows 32 days."""
    first = datetime.combine(start - _DAY, time(), UTC)
    stop = min(datetime.combine(end + 2 * _DAY, time(), UTC), datetime.now(UTC))
    while first < stop - _STEP:
        following = min((first.replace(day=1) + 32 * _DAY).replace(day=1), stop)
        yield first, (following - _STEP).replace(microsecond=0)
        first = following


def _place(region: str, span: Span) -> str:
    return f"WattTime {region}, {span[0].date()} to {span[1].date()}"


def _month(client: Client, region: str, span: Span, model: str, folder: Path) -> _Month:
    saved = folder / f"{span[0].date()}_{span[1].date()}.json"
    with contextlib.suppress(OSError, ValueError, TypeError):  # absent or damaged: ask again
        month = _Month(**json.loads(saved.read_bytes()))
        if model in ("", month.model):
            return month
    place = _place(region, span)
    params = {"region": region, "signal_type": "co2_moer"} | ({"model": model} if model else {})
    params |= {"start": span[0].isoformat(), "end": span[1].isoformat()}
    answer = client.get("/v3/historical", params, place=place)
    month = _parse(answer, span, place)
    if month.values and model not in ("", month.model):
        raise InputError(f"{place}: the answer is from model {month.model}, not {model}.")
    warnings = answer["meta"].get("warnings")
    for warning in warnings[:10] if isinstance(warnings, list) else ():
        logger.warning("%s: %s", place, client.scrub(warning))
    # The latest points may not be published yet.
    if month.values and span[1] < datetime.now(UTC) - _DAY:
        with atomic(saved) as partial:
            partial.write_text(json.dumps(asdict(month)), encoding="utf-8")
    logger.info("%s: %d values", place, len(month.values), extra={"progress": True})
    return month


def _parse(answer: Any, span: Span, place: str) -> _Month:
    """Keep only dates and numbers, so that nothing else that the server says reaches a file."""
    values = {}
    try:
        meta, points = answer["meta"], answer["data"]
        if not isinstance(meta, dict):
            raise TypeError
        if not points:
            return _Month("", {})
        units, model = meta["units"], date.fromisoformat(meta["model"]["date"]).isoformat()
        for point in points:
            moment = datetime.fromisoformat(point["point_time"])
            value = math.nan if point["value"] is None else float(point["value"])
            if span[0] <= moment <= span[1] and math.isfinite(value):
                values[moment.astimezone(UTC).isoformat()] = value
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{place}: the answer is not laid out as in version 3.") from None
    if units != UNITS:
        raise InputError(f"{place}: the answer's unit is not {UNITS}.")
    return _Month(model, values)
