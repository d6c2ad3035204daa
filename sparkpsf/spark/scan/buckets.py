"""Very many series in time order, where a part of the input has only a few rows of each.

A piece for each would cost more than its rows. So series are hashed into buckets, each part sends one row to each
bucket, and the pieces are made there, one for each whole series.
"""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame

from sparkpsf.read import provenance
from sparkpsf.read.rows import Rows
from sparkpsf.spark.scan.pieces import Piece, gathered, pieces_of
from sparkpsf.spark.session import parallelism
from sparkpsf.spark.stage import Stage

# With fewer series, or longer runs of each, gathered parts make pieces that are long enough.
_MANY_SERIES = 4000
_SHORT_RUN = 100
# A bucket is held in memory whole. At 200 tasks, a year of hours of a million meters makes 60 MB each.
_FEWEST_BUCKETS = 256
_BUCKETS_PER_TASK = 16
_BYTES_PER_TASK = 64_000_000  # of files. Spark sorts what a task receives, in its heap


@dataclass(frozen=True)
class BucketRow:
    """`content` is the pickled `Share` of one part that falls into the bucket, or that part's problem."""

    bucket: int
    order: int
    content: bytes


class Share(NamedTuple):
    """A bucket's `rows`, with each run of equal times as one time, and with codes as short as can be."""

    rows: Rows
    runs: np.ndarray
    packed_provenance: bytes

    @classmethod
    def of(cls, rows: Rows) -> "Share":
        starts = np.flatnonzero(np.append(True, rows.times[1:] != rows.times[:-1])[: len(rows.times)])
        runs = np.diff(starts, append=len(rows.times))
        codes = rows.codes.astype(np.min_scalar_type(len(rows.keys)))
        short = rows._replace(codes=codes, times=rows.times[starts], provenance=None)
        return cls(short, runs.astype(np.min_scalar_type(runs.max(initial=0))), provenance.packed(rows.provenance))

    def unpacked(self) -> Rows:
        codes, times = self.rows.codes.astype(np.int32), self.rows.times.repeat(self.runs)
        return self.rows._replace(
            codes=codes, times=times, provenance=provenance.unpacked(self.packed_provenance, len(times))
        )


def needs_buckets(head: Rows, first_file_rows: int | None) -> bool:
    """From the input's first rows, and about how many its first file has, if it is files."""
    seen = len(np.unique(head.codes))  # a Parquet dictionary may name more
    run = len(head.times) / max(seen, 1)
    series = seen if first_file_rows is None else first_file_rows / max(run, 1)
    cycles_through = np.count_nonzero(np.diff(head.codes)) >= seen  # then the first rows have shown every series
    return run <= _SHORT_RUN and (seen if cycles_through else series) >= _MANY_SERIES


def split(rows: Rows, buckets: int) -> Iterator[tuple[int, Rows]]:
    """Each bucket's rows, in their order. No step of this is Python for each series."""
    keys, groups = np.array(rows.keys, dtype=object), np.array(rows.groups, dtype=object)
    homes = (pd.util.hash_array(keys, categorize=False) % np.uint64(buckets)).astype(np.uint16)
    series = np.argsort(homes, kind="stable")
    series_edges = np.searchsorted(homes[series], np.arange(buckets + 1))
    places = np.empty(len(keys), dtype=np.int32)
    places[series] = np.arange(len(keys)) - series_edges[homes[series]]
    row_homes = homes[rows.codes]
    order = np.argsort(row_homes, kind="stable")
    edges = np.append(0, np.bincount(row_homes, minlength=buckets).cumsum())
    for bucket in range(buckets):
        own, taken = series[series_edges[bucket] : series_edges[bucket + 1]], order[edges[bucket] : edges[bucket + 1]]
        skipped = 0 if bucket else rows.skipped
        if len(taken) or skipped:
            cells = places[rows.codes[taken]], rows.times[taken], rows.values[taken]
            yield (
                bucket,
                Rows(
                    keys[own].tolist(), groups[own].tolist(), *cells, skipped, provenance.taken(rows.provenance, taken)
                ),
            )


def pack_by_buckets(
    rows: Stage[tuple[int, Rows | Exception]],
    until: int | None,
    token: str,
    size: int | None,
    finish: Callable[[Rows], Rows] | None = None,
) -> DataFrame:
    """The same rows as `pack` gives, in fewer and longer pieces. `finish` is applied to rows of whole series.

    `size` is that of the input's files, in bytes.
    """
    tasks = parallelism(rows.frame.sparkSession)
    buckets = min(max(_FEWEST_BUCKETS, _BUCKETS_PER_TASK * tasks), 2**16)

    receivers = min(max(2 * tasks, (size or 0) // _BYTES_PER_TASK), buckets)

    def send(parts: Iterator[tuple[int, Rows | Exception]], _: str = token) -> Iterator[BucketRow]:
        for order, part in gathered(parts):
            if isinstance(part, Exception):
                yield BucketRow(0, order, pickle.dumps(part))
            else:
                shares = split(part.between(None, until), buckets)
                yield from (BucketRow(bucket, order, pickle.dumps(Share.of(share))) for bucket, share in shares)

    def merge(received: Iterator[BucketRow]) -> Iterator[Piece]:
        for _, own in groupby(received, key=lambda row: row.bucket):
            parts = []
            for row in own:
                if isinstance(part := pickle.loads(row.content), Exception):
                    yield Piece(row.order, problem=row.content)
                else:
                    parts.append(part.unpacked())
            if parts:
                whole = Rows.joined(parts)
                yield from pieces_of(finish(whole) if finish else whole, 0, None)

    sent = rows.pipe(send).to_frame(BucketRow).repartition(receivers, "bucket").sortWithinPartitions("bucket", "order")
    return Stage.of(sent, BucketRow).pipe(merge).to_frame(Piece, batch_rows=256)
