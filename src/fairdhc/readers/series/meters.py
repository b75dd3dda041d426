"""Meters: their rows in a long file, and their columns once each has its own."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fairdhc.errors import InputError, quoted
from fairdhc.readers.series.scan import Scan
from fairdhc.readers.series.source import SeriesSource
from fairdhc.readers.series.table import MAX_COLUMNS
from fairdhc.readers.series.value_columns import METER
from fairdhc.series.timeseries import TimeSeries

_QUANTITY = re.compile(
    r"(?<![a-z])(?:p|q|(?:re)?active|real|power|energy|load|demand|[km]?(?:w|var)h?)(?![a-z])|[\W_]"
)
_IMPORT = re.compile(r"(?i)(?:energy )?(?:import(?:ed)?|delivered|bezug)")
_EXPORT = re.compile(r"(?i)(?:energy )?(?:export(?:ed)?|received|einspeisung)")


def rows_by_meter(rows: Scan, source: SeriesSource) -> dict[str, NDArray[np.intp]]:
    """Return each meter's rows if the file is in long form, and else all rows under no name.

    It is in long form if a column tells apart rows that share a time, as most rows then do.
    """
    count, times = len(rows.numbers), len(rows.times.distinct)
    asked = source.meter_column or source.meters or source.buses
    if rows.meters and (asked or count >= 1.25 * times):
        when = rows.times.codes.astype(np.int64)
        # A column that is different on every row counts the rows and names no meter.
        usable = [meter for meter in rows.meters if len(meter.distinct) <= count / 2]
        pairs = [len(np.unique(when * len(meter.distinct) + meter.codes)) for meter in usable]
        if usable and (max(pairs) >= 1.25 * times or source.meter_column or source.meters):
            meter = usable[pairs.index(max(pairs))]
            if len(meter.distinct) > MAX_COLUMNS:
                raise InputError(f"{source.file}: it has over the limit of {MAX_COLUMNS:,} meters.")
            codes = meter.codes
            groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
            return _chosen(dict(zip(meter.distinct, groups, strict=True)), rows, source)
    if source.meters:
        raise InputError(f"{source.file}: `meters` needs a column of meters. Set `meter_column`.")
    return {"": np.arange(count)}


def unsplit_notes(rows: Scan, headers: list[str]) -> list[str]:
    """Say so if rows that are read as one series name several meters, at different times."""
    return [
        f"the column {header!r} names {quoted(meter.distinct)}, but their rows are read as one "
        "series, since they share no times. If they are separate meters, set `meter_column`."
        for header, meter in zip(headers, rows.meters, strict=True)
        if header
        and METER.fullmatch(header.lower())
        and 1 < len(meter.distinct) <= len(rows.numbers) / 2
    ]


def _chosen(
    groups: dict[str, NDArray[np.intp]], rows: Scan, source: SeriesSource
) -> dict[str, NDArray[np.intp]]:
    if unknown := [name for name in source.meters if name not in groups]:
        raise InputError(
            f"{source.file}: `meters` names {quoted(unknown)}, but its meters are {quoted(groups)}."
        )
    if "" in groups and not source.meters:
        raise InputError(f"{source.file}: row {rows.numbers[groups[''][0]]} names no meter.")
    return {name: groups[name] for name in source.meters or sorted(groups)}


def pair_reactive(file: str, active: list[str], reactive: list[str]) -> tuple[int, ...]:
    """Return the active column that each reactive one belongs to, going by their names."""
    if len(active) == len(reactive) == 1:
        return (0,)
    stems = [_QUANTITY.sub("", name.lower()) for name in active]
    pairs: list[int] = []
    for name in reactive:
        stem = _QUANTITY.sub("", name.lower())
        found = [i for i, each in enumerate(active) if each == name]
        found = found or [i for i, each in enumerate(stems) if each == stem]
        if len(found) != 1 or found[0] in pairs:
            raise InputError(
                f"{file}: the reactive column {name!r} matches no single one of {quoted(active)}. "
                "Give the two the same name, or list the columns to use in `columns`."
            )
        pairs += found
    return tuple(pairs)


def net_of_export(series: TimeSeries) -> TimeSeries:
    """Turn a meter's import and export columns into one of net demand."""
    taken = [i for i, name in enumerate(series.columns) if _IMPORT.fullmatch(name)]
    given = [i for i, name in enumerate(series.columns) if _EXPORT.fullmatch(name)]
    if len(series.columns) != 2 or not (taken and given):
        return series
    note = f"{series.label}: demand is {series.columns[taken[0]]} less {series.columns[given[0]]}."
    values = series.values[:, taken] - np.abs(series.values[:, given])
    return replace(series, values=values, columns=("net",), warnings=(*series.warnings, note))


def add_up(series: TimeSeries, targets: Mapping[str, str]) -> TimeSeries:
    """Rename columns to their targets, and add up those that then share a name."""
    names = series.active_columns
    if unknown := [name for name in targets if name not in names]:
        raise InputError(
            f"{series.name}: `buses` names {quoted(unknown)}, but it has {quoted(names)}."
        )
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        groups.setdefault(targets.get(name, name), []).append(index)
    partner = {active: len(names) + i for i, active in enumerate(series.reactive_of)}
    reactive = {}
    for place, (name, members) in enumerate(groups.items()):
        if all(i in partner for i in members):
            reactive[place] = [partner[i] for i in members]
        elif any(i in partner for i in members):
            raise InputError(f"{series.name}: only some meters of {name!r} have reactive power.")
    sums = [series.values[:, each].sum(axis=1) for each in (*groups.values(), *reactive.values())]
    merged = list(groups)
    return replace(
        series,
        values=np.column_stack(sums),
        columns=(*merged, *(merged[place] for place in reactive)),
        reactive_of=tuple(reactive),
    )
