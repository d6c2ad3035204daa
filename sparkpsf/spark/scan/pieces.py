"""Rows packed into arrays per series, so that the shuffle moves arrays and not points."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame, SparkSession

from sparkpsf.cases.observations import shows_step
from sparkpsf.read import provenance as provenances
from sparkpsf.read.attributes import Sighting
from sparkpsf.read.rows import Rows
from sparkpsf.results.arrow import schema_of
from sparkpsf.spark.scan.dataframe import PLACE_BITS
from sparkpsf.spark.stage import Stage, local_frame
from sparkpsf.timeline.strays import has_company, latest_time

_GATHERED_ROWS = 4_000_000  # about 100 MB
_LONG_PIECE = 2000  # rows. A part whose series have this many gains nothing by being copied into a larger one


class Arrays(NamedTuple):
    """Some rows of one series, in the order of the input."""

    times: np.ndarray
    values: np.ndarray
    provenance: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Arrays":
        return Arrays(self.times[rows], self.values[rows], provenances.taken(self.provenance, rows))


@dataclass(frozen=True)
class Packed:
    """Some rows of one series. `order` is their place in the input. Evenly spaced times are stored as the first two."""

    order: int
    times: bytes = b""
    values: bytes = b""
    provenance: bytes = b""

    @staticmethod
    def of(order: int, rows: Arrays) -> "Packed":
        times = rows.times
        even = len(times) > 2 and (np.diff(times) == times[1] - times[0]).all()
        return Packed(
            order, (times[:2] if even else times).tobytes(), rows.values.tobytes(), provenances.packed(rows.provenance)
        )

    def arrays(self, width: int | None = None) -> Arrays:
        """`width` is that of a table of covariates."""
        times = np.frombuffer(self.times, np.int64)
        values = np.frombuffer(self.values, np.float64)
        values = values.reshape(-1, width) if width else values
        if len(times) != len(values):
            times = times[0] + (times[1] - times[0]) * np.arange(len(values))
        return Arrays(times, values, provenances.unpacked(self.provenance, len(times)))


@dataclass(frozen=True)
class Piece(Packed):
    """Some packed rows of one series, with what the survey needs to know about them.

    key: None for a piece that holds no series. It carries a pickled `problem`, or counts `rows` that held no data.
    group, seen: a `Sighting` of the series' attributes. Each further one is a piece without rows.
    rows: how many rows it holds.
    first: their earliest time.
    last: the latest time that has a value, and is no stray as far as these rows show.
    lone: the latest time that has a value, if it takes the series' other pieces to tell whether that is a stray.
    """

    key: str | None = None
    group: str = ""
    seen: int = 0
    rows: int = 0
    first: int | None = None
    last: int | None = None
    lone: int | None = None
    shows_step: bool | None = None
    problem: bytes | None = None


def piece(key: str | None, sighting: Sighting, order: int, rows: Arrays) -> Piece:
    times, values, _ = rows
    valued = times[np.isfinite(values)] if values.ndim == 1 else times[:0]
    last, lone = int(valued.max()) if len(valued) else None, None
    if len(valued) and not has_company(valued):
        last, lone = latest_time(valued), last
    packed = Packed.of(order, rows)
    described = sighting.text, sighting.latest, len(times), int(times.min()), last, lone, shows_step(times)
    return Piece(order, packed.times, packed.values, packed.provenance, key, *described)


def unpack(pieces: Iterable[Packed], width: int | None = None) -> Arrays:
    """The rows of some pieces of one series."""
    times, values, provenance = zip(*(x.arrays(width) for x in sorted(pieces, key=lambda x: x.order)), strict=True)
    return Arrays(np.concatenate(times), np.concatenate(values), provenances.joined(provenance))


def pieces_of(rows: Rows, order: int, until: int | None) -> Iterator[Piece]:
    for (key, (sighting, *others), times, values), provenance in rows.with_provenance(until):
        yield piece(key, sighting, order, Arrays(times, values, provenance))
        yield from (Piece(order, key=key, group=each.text, seen=each.latest) for each in others)
    if rows.skipped:
        yield Piece(order, rows=rows.skipped)


def gathered(parts: Iterator[tuple[int, Rows | Exception]]) -> Iterator[tuple[int, Rows | Exception]]:
    """Parts that follow each other in the input as one, so that a folder per day does not make a piece per day.

    A problem takes the place of the rest.
    """
    held: list[Rows] = []
    first = last = size = 0
    for order, part in parts:
        follows = order in (last + 1, ((last >> PLACE_BITS) + 1) << PLACE_BITS)
        is_enough = bool(held) and len(held[-1].times) >= _LONG_PIECE * len(held[-1].keys) > 0
        if held and (
            isinstance(part, Exception) or not follows or is_enough or size + len(part.times) > _GATHERED_ROWS
        ):
            yield first, Rows.joined(held)
            held = []
        if isinstance(part, Exception):
            yield order, part
            return
        first, size = (first, size + len(part.times)) if held else (order, len(part.times))
        last = order
        held.append(part)
    if held:
        yield first, Rows.joined(held)


def pack(rows: Stage[tuple[int, Rows | Exception]], until: int | None, token: str) -> DataFrame:
    """`rows` has each part's order. `token` only makes the function, and so Spark's plan, differ between runs."""

    def run(parts: Iterator[tuple[int, Rows | Exception]], _: str = token) -> Iterator[Piece]:
        for order, part in gathered(parts):
            if isinstance(part, Exception):
                yield Piece(order, problem=pickle.dumps(part))
            else:
                yield from pieces_of(part, order, until)

    return rows.pipe(run).to_frame(Piece, batch_rows=256)


def upload(spark: SparkSession, rows: Rows, until: int | None) -> DataFrame:
    """The pieces of a small input that was read on the driver."""
    return local_frame(spark, [astuple(each) for each in pieces_of(rows, 0, until)], schema_of(Piece))
