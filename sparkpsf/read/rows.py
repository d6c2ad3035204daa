"""The one form that every input is read into."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Rows(NamedTuple):
    """Rows in the order of the input.

    keys: each series' ids as one text.
    groups: each series' `Attributes` as one text.
    codes: each row's index into `keys` and `groups`.
    times: microseconds since 1970 on the wall clock or in UTC, or whole steps.
    values: NaN where missing. A table of covariates has several values in each row.
    skipped: the number of rows that held no data, such as totals and notes.
    """

    keys: list[str]
    groups: list[str]
    codes: np.ndarray
    times: np.ndarray
    values: np.ndarray
    skipped: int = 0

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
        )

    def latest(self) -> int | None:
        return int(self.times.max()) if len(self.times) else None

    def between(self, since: int | None, until: int | None) -> "Rows":
        if since is None and until is None:
            return self
        kept = np.ones(len(self.times), dtype=bool) if since is None else self.times >= since
        kept &= True if until is None else self.times <= until
        return self if kept.all() else self._take(kept)

    def by_series(self, until: int | None = None) -> list[tuple[str, str, np.ndarray, np.ndarray]]:
        """Each series' key, group, times and values, leaving out rows after `until`."""
        rows = self.between(None, until)
        if (rows.codes[1:] < rows.codes[:-1]).any():
            # NumPy sorts integers of up to 16 bits in linear time.
            narrow_codes = rows.codes.astype(np.min_scalar_type(len(self.keys)))
            rows = rows._take(np.argsort(narrow_codes, kind="stable"))
        edges = np.searchsorted(rows.codes, np.arange(len(self.keys) + 1, dtype=rows.codes.dtype))
        spans = zip(self.keys, self.groups, edges[:-1], edges[1:], strict=True)
        times = rows.times
        values = rows.values
        return [(key, group, times[start:end], values[start:end]) for key, group, start, end in spans if start < end]

    def _take(self, which: np.ndarray) -> "Rows":
        return self._replace(codes=self.codes[which], times=self.times[which], values=self.values[which])
