"""A quick count of a large file's different times, to refuse it before its rows are read."""

import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fairdhc.readers.series.table import Table
from fairdhc.readers.text import find_encoding, open_bytes

Hashes = NDArray[np.uint64]

_HASHED_BYTES = 48
_MASKS = np.array([256**size - 1 for size in range(9)], dtype=np.uint64)


def has_more_times(table: Table, columns: tuple[int, ...], encoding: str, limit: int) -> bool:
    """Whether a text or Parquet file surely has over `limit` different rows in these columns."""
    path = Path(table.cells.name)
    if not path.is_file():
        return False
    blocks, unsorted = [np.empty(0, dtype=np.uint64)], 0
    for block in _blocks(path, table, columns, encoding, limit):
        blocks.append(block)
        if (unsorted := unsorted + len(block)) > limit:
            blocks, unsorted = [_distinct(blocks)], 0
            if len(blocks[0]) > limit:
                return True
    return len(_distinct(blocks)) > limit


def _distinct(blocks: list[Hashes]) -> Hashes:
    hashes = np.concatenate(blocks)
    blocks.clear()
    hashes.sort()
    return np.delete(hashes, np.flatnonzero(hashes[1:] == hashes[:-1]))


def _blocks(
    path: Path, table: Table, columns: tuple[int, ...], encoding: str, limit: int
) -> Iterator[Hashes]:
    """Yield a hash for each row, unless there are too few rows to matter."""
    with open_bytes(path) as stream:
        if stream.read(4) == b"PAR1":
            yield from _parquet_blocks(path, [table.header[i] for i in columns], limit)
            return
        if len(table.cells.separator.strip(" ")) != 1:
            return
        chunks = iter(lambda: stream.read(1 << 20), b"")
        if sum(chunk.count(b"\n") or chunk.count(b"\r") for chunk in chunks) <= limit:
            return
    encoding = find_encoding(path, encoding)
    with open_bytes(path) as stream, io.TextIOWrapper(stream, encoding, "replace") as text:
        while chunk := text.read(1 << 18):
            yield _hash_lines(chunk + text.readline(1 << 20), table.cells.separator, columns)


def _hash_lines(lines: str, separator: str, columns: tuple[int, ...]) -> Hashes:
    raw = f"\n{lines}\n".encode() + bytes(_HASHED_BYTES + 8)
    data = np.frombuffer(raw, dtype=np.uint8)
    marks = np.flatnonzero((data == ord("\n")) | (data == ord(separator)))
    if '"' in lines:
        quotes = np.searchsorted(np.flatnonzero(data == ord('"')), marks)
        before_line = np.maximum.accumulate(np.where(data[marks] == ord("\n"), quotes, 0))
        marks = marks[(quotes - before_line) % 2 == 0]
    feeds = np.flatnonzero(data[marks] == ord("\n"))
    firsts = feeds[:-1][np.diff(feeds) > max(columns)]
    # The eight bytes from each position on, as one number.
    words = np.ndarray((len(raw) - 7,), dtype="<u8", buffer=raw, strides=(1,))
    hashes = np.zeros(len(firsts), dtype=np.uint64)
    for column in columns:
        begin = marks[firsts + column] + 1
        length = marks[firsts + column + 1] - begin
        for at in range(0, min(length.max(initial=0), _HASHED_BYTES), 8):
            word = words[begin + at] & _MASKS[np.clip(length - at, 0, 8)]
            hashes = np.where(length > at, _mix(hashes, word), hashes)
    return hashes


def _parquet_blocks(path: Path, names: list[str], limit: int) -> Iterator[Hashes]:
    import pyarrow.parquet as pq
    from pyarrow import ArrowException

    # The reader of rows says what is wrong with a damaged file.
    with suppress(ArrowException, OSError), pq.ParquetFile(path) as file:
        if file.metadata.num_rows > limit and set(names) <= set(file.schema_arrow.names):
            for batch in file.iter_batches(columns=names):
                frame = batch.to_pandas(ignore_metadata=True)
                hashes = pd.util.hash_pandas_object(frame, index=False, categorize=False)
                yield np.asarray(hashes, dtype=np.uint64)


def _mix(hashes: Hashes, word: Hashes) -> Hashes:
    product = (hashes ^ word) * np.uint64(0x9E3779B97F4A7C15)
    return product ^ (product >> np.uint64(32))
