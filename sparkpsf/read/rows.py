"""The one form that every input is read into."""

from collections.abc import Iterable
from statistics import median_high
from typing import NamedTuple

import numpy as np
import pandas as pd

from sparkpsf.read.attributes import Sighting
from sparkpsf.read.provenance import joined, taken
from sparkpsf.timeline.strays import fleet_ends, latest_time


class SeriesRows(NamedTuple):
    """One series' rows in the order of the input, and each of the `Attributes` that they give it."""

    key: str
    sightings: list[Sighting]
    times: np.ndarray
    values: np.ndarray


def usual_end(ends: Iterable[int | None]) -> int | None:
    """The time that half of the series reach, from each one's last."""
    known = [each for each in ends if each is not None]
    return median_high(known) if known else None


class Rows(NamedTuple):
    """Rows in the order of the input.

    keys: each series' ids as one text.
    groups: each series' `Attributes` as one text. A series whose rows give it several is listed once for each.
    codes: each row's index into `keys` and `groups`.
    times: microseconds since 1970 on the wall clock or in UTC, or whole steps.
    values: NaN where missing. A table of covariates has several values in each row.
    skipped: the number of rows that held no data, such as totals and notes.
    provenance: each row's delivery and source, as read/provenance.py describes them.
    """

    keys: list[str]
    groups: list[str]
    codes: np.ndarray
    times: np.ndarray
    values: np.ndarray
    skipped: int = 0
    provenance: np.ndarray | None = None

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        """Several parts' rows, one part after the other, with each series' key listed once."""
        if len(parts) == 1:
            return parts[0]
        keys = np.array([key for part in parts for key in part.keys], dtype=object)
        groups = np.array([group for part in parts for group in part.groups], dtype=object)
        series = pd.factorize(keys)[0]
        if any(groups):
            series = pd.factorize(series * len(groups) + pd.factorize(groups)[0])[0]
        firsts = np.unique(series, return_index=True)[1]
        starts = np.cumsum([0, *(len(part.keys) for part in parts)])
        return cls(
            keys=keys[firsts].tolist(),
            groups=groups[firsts].tolist(),
            codes=np.concatenate([series[start + part.codes] for start, part in zip(starts, parts, strict=False)]),
            times=np.concatenate([part.times for part in parts]),
            values=np.concatenate([part.values for part in parts]),
            skipped=sum(part.skipped for part in parts),
            provenance=joined([part.provenance for part in parts]),
        )

    def usual_end(self) -> int | None:
        """The time that half of the series reach."""
        return usual_end(fleet_ends([(x.times, x.values) for x in self.by_series()]))

    def keys_before(self, time: int) -> list[str]:
        return [self.keys[code] for code in np.unique(self.codes[self.times < time])]

    def between(self, since: int | None, until: int | None) -> "Rows":
        if since is None and until is None:
            return self
        kept = np.ones(len(self.times), dtype=bool) if since is None else self.times >= since
        kept &= True if until is None else self.times <= until
        return self if kept.all() else self._take(kept)

    def by_series(self, until: int | None = None) -> list[SeriesRows]:
        """Each series' rows, without those after `until`."""
        return [each for each, _ in self.with_provenance(until)]

    def with_provenance(self, until: int | None = None) -> list[tuple[SeriesRows, np.ndarray | None]]:
        """The same, each with its rows' provenance."""
        rows = self.between(None, until)
        series, keys = pd.factorize(np.array(self.keys, dtype=object))
        codes = rows.codes if len(keys) == len(self.keys) else series[rows.codes]
        if (codes[1:] < codes[:-1]).any():
            # NumPy sorts integers of up to 16 bits in linear time.
            order = np.argsort(codes.astype(np.min_scalar_type(len(keys))), kind="stable")
            rows, codes = rows._take(order), codes[order]
        edges = np.searchsorted(codes, np.arange(len(keys) + 1, dtype=codes.dtype))
        spans = (
            (key, slice(*span)) for key, *span in zip(keys, edges[:-1], edges[1:], strict=True) if span[0] < span[1]
        )
        return [
            (SeriesRows(key, rows._sightings(own), rows.times[own], rows.values[own]), taken(rows.provenance, own))
            for key, own in spans
        ]

    def _sightings(self, own: slice) -> list[Sighting]:
        codes, times = self.codes[own], self.times[own]
        if (codes == codes[0]).all():
            group = self.groups[codes[0]]
            return [Sighting(group, latest_time(times) or 0 if group else 0)]
        times = np.where(times <= latest_time(times), times, times.min())  # a stray stamp makes no group the latest
        return [Sighting(self.groups[code], int(times[codes == code].max())) for code in np.unique(codes)]

    def _take(self, which: np.ndarray) -> "Rows":
        return self._replace(
            codes=self.codes[which],
            times=self.times[which],
            values=self.values[which],
            provenance=taken(self.provenance, which),
        )
