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
from fairdhc.readers.watttime.client import Client, TooSlowError, has_credentials
from fairdhc.store import atomic

MAX_DAYS = 3700
UNITS = "lbs_co2_per_mwh"

_DAY = timedelta(days=1)
_STEP = timedelta(minutes=5)
_HEADER_ROWS = 2

logger = logging.getLogger("fairdhc")

Span = tuple[datetime, datetime]


@dataclass(frozen=True)
class _Month:
    """A month or a part of it: the date of WattTime's model, and lb/MWh by UTC time."""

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
        cache: The folder that keeps past months. Those with gaps are asked for again if there
            are credentials; whole ones never are.
        model: The date of the model version. Empty means the newest among the answers.
    """
    if not re.fullmatch(r"[\w-]+", region):
        raise InputError(f"WattTime: {region!r} is not a region's name, such as CAISO_NORTH.")
    if not 0 <= (end - start).days < MAX_DAYS:
        raise InputError(
            f"WattTime {region}: {start} to {end} must run forwards, for at most {MAX_DAYS:,} days."
        )
    source = _Source(client or Client(), region, Path(cache) / region)
    spans = list(_spans(start, end))
    months = [source.month(span, model) for span in spans]
    if not any(month.values for month in months):
        raise InputError(f"WattTime {region}: there are no values from {start} to {end}.")
    # Model versions differ in level, so one series must not mix them.
    model = model or max(month.model for month in months if month.values)
    values: dict[str, float] = {}
    for span, month in zip(spans, months, strict=True):
        if month.values and month.model != model:
            month = source.month(span, model)
        if not month.values:
            logger.warning("%s: there are no values.", _place(region, span))
        elif (missing := _points(span) - len(month.values)) > 0:
            place = _place(region, span)
            logger.warning("%s: %d of %d values are missing.", place, missing, _points(span))
        values |= month.values
    lines = [f"# label: WattTime {region}, model {model}", f"point_time,value ({UNITS})"]
    lines += [f"{moment},{value!r}" for moment, value in sorted(values.items())]
    with atomic(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")


def download_day(path: str | Path, start: date, end: date) -> date:
    """The UTC day of the download at `path`, or today if it is absent or worth repeating.

    It is worth repeating if it has gaps or stops early, and there are credentials. As a parameter
    of a rule, this asks again at most once a day.
    """
    with contextlib.suppress(OSError):
        path = Path(path)
        rows = _HEADER_ROWS + _points(_padded(start, end))
        if not has_credentials() or path.read_bytes().count(b"\n") >= rows:
            return datetime.fromtimestamp(path.stat().st_mtime, UTC).date()
    return datetime.now(UTC).date()


def _padded(start: date, end: date) -> Span:
    first, stop = (datetime.combine(day, time(), UTC) for day in (start - _DAY, end + 2 * _DAY))
    return first, stop - _STEP


def _spans(start: date, end: date) -> Iterator[Span]:
    """The first and last point of each month so far. The API includes both and allows 32 days."""
    first, last = _padded(start, end)
    last = min(last, first + (datetime.now(UTC) - first) // _STEP * _STEP - _STEP)
    while first <= last:
        following = (first.replace(day=1) + 32 * _DAY).replace(day=1)
        yield first, min(following - _STEP, last)
        first = following


def _points(span: Span) -> int:
    return (span[1] - span[0]) // _STEP + 1


def _place(region: str, span: Span) -> str:
    return f"WattTime {region}, {span[0].date()} to {span[1].date()}"


@dataclass
class _Source:
    """A region's months, from `folder` or from WattTime."""

    client: Client
    region: str
    folder: Path
    most_points: int = 32 * _DAY // _STEP  # in a request; once halved, it stays so

    def month(self, span: Span, model: str) -> _Month:
        file = self.folder / f"{span[0].date()}_{span[1].date()}.json"
        saved = _Month("", {})
        with contextlib.suppress(OSError, ValueError, TypeError):  # absent or damaged: ask again
            found = _Month(**json.loads(file.read_bytes()))
            if model in ("", found.model) or not found.values:
                if len(found.values) >= _points(span) or not has_credentials():
                    return found
                saved = found
        month = self._in_parts(span, model)
        if month.model == saved.model or not month.values:
            month = _Month(saved.model, saved.values | month.values)
        # The latest points may not be published yet.
        if span[1] < datetime.now(UTC) - _DAY:
            with atomic(file) as partial:
                partial.write_text(json.dumps(asdict(month)), encoding="utf-8")
        place = _place(self.region, span)
        logger.info("%s: %d values", place, len(month.values), extra={"progress": True})
        return month

    def _in_parts(self, span: Span, model: str) -> _Month:
        """Request a span in parts as long as the server can answer in time."""
        parts, first = [], span[0]
        while first <= span[1]:
            part = first, min(first + (self.most_points - 1) * _STEP, span[1])
            try:
                parts.append(self._request(part, model))
                first = part[1] + _STEP
            except TooSlowError:
                self.most_points = math.ceil(_points(part) / 2)
        models = {part.model for part in parts if part.values}
        if len(models) > 1:
            return self._in_parts(span, max(models))
        values = {moment: value for part in parts for moment, value in part.values.items()}
        return _Month(max(models, default=""), values)

    def _request(self, span: Span, model: str) -> _Month:
        place = _place(self.region, span)
        params = {"region": self.region, "signal_type": "co2_moer"}
        params |= {"model": model} if model else {}
        params |= {"start": span[0].isoformat(), "end": span[1].isoformat()}
        divisible = span[1] - span[0] >= _DAY
        answer = self.client.get("/v3/historical", params, place=place, divisible=divisible)
        part = _parse(answer, span, place)
        if part.values and model not in ("", part.model):
            raise InputError(f"{place}: the answer is from model {part.model}, not {model}.")
        warnings = answer["meta"].get("warnings")
        for warning in warnings[:10] if isinstance(warnings, list) else ():
            logger.warning("%s: %s", place, self.client.scrub(warning))
        return part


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
