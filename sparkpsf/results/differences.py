"""Whether one model is really better than another: the difference of their MAE, with an interval.

Errors are first added up over all series by origin, so series that move together count as one. The sums of neighbouring
origins move together too. So their variance is estimated from their slowest cosine waves, each of which is an
independent draw of it, and the interval is Student's with that many degrees of freedom. This is the equal-weighted
cosine test of Lazarus, Lewis, Stock and Watson (2018). It holds for these series on days to come.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparkpsf.results.arrow import from_batches
from sparkpsf.results.outcome import Forecast, Scoring
from sparkpsf.store.manifest import Scores

NEEDS = ["key", "forecast", "scoring"]
LEVEL = 95
# n origins are given this many times n ** (2 / 3) waves, which is the paper's rule. Faster waves would miss how
# neighbouring origins move together, and fewer would widen the interval.
_WAVES = 0.4


class OriginErrors(NamedTuple):
    """The sum of the absolute errors from one origin, their number, and how far its last step lies after it."""

    total: float = 0.0
    values: int = 0
    reach: int = 0

    def plus(self, other: "OriginErrors") -> "OriginErrors":
        return OriginErrors(self.total + other.total, self.values + other.values, max(self.reach, other.reach))


ByOrigin = dict[int, OriginErrors]  # by the origin's stamp


@dataclass(frozen=True)
class _Scored:
    key: str
    forecast: Forecast | None
    scoring: Scoring | None


def errors_by_origin(counts: Callable[[str], bool], batches: Iterable[pa.RecordBatch]) -> ByOrigin:
    """Of those outcomes whose key `counts`."""

    def errors(forecast: Forecast, scoring: Scoring) -> ByOrigin:
        sizes = np.abs(scoring.actual - forecast.values)
        if forecast.cutoff is None or not (known := int(np.count_nonzero(~np.isnan(sizes)))):
            return {}
        return {
            forecast.cutoff: OriginErrors(float(np.nansum(sizes)), known, int(forecast.times[-1]) - forecast.cutoff)
        }

    rows = from_batches(batches, _Scored)
    return added(errors(row.forecast, row.scoring) for row in rows if row.forecast and row.scoring and counts(row.key))


def added(parts: Iterable[ByOrigin]) -> ByOrigin:
    sums: ByOrigin = defaultdict(OriginErrors)
    for origin, errors in (pair for part in parts for pair in part.items()):
        sums[origin] = sums[origin].plus(errors)
    return dict(sums)


def difference(rival: ByOrigin, own: ByOrigin, windows: int) -> Scores:
    """By how much the `rival`'s MAE lies above the run's `own`. One window gives no interval."""
    origins = np.array(sorted(rival.keys() | own.keys()))
    totals, values, reach = np.array([[x.get(origin, OriginErrors()) for origin in origins] for x in (rival, own)]).T
    maes = totals.sum(axis=0) / values.sum(axis=0)
    estimate, half = float(maes[0] - maes[1]), None
    if (windows := min(windows, len(origins))) > 1:
        from scipy.stats import t

        # What each origin adds to the estimate, beyond its share.
        excess = (totals - values * maes) / values.sum(axis=0) @ [1, -1]
        shares = values.sum(axis=1) / values.sum()
        # Forecasts that overlap share their errors, so there are no more waves than forecasts that lie apart.
        apart = int(np.ptp(origins) // np.median(reach.max(axis=0)))
        waves = max(min(math.ceil(_WAVES * windows ** (2 / 3)), apart // 2), 1)
        cosines = np.cos(np.pi * np.arange(1, waves + 1)[:, None] * (shares.cumsum() - shares / 2))
        half = float(t.ppf(0.5 + LEVEL / 200, waves) * np.sqrt(2 * np.mean((cosines @ excess) ** 2)))
    low, high = (None, None) if half is None else (estimate - half, estimate + half)
    return {"difference": estimate, f"difference_lo_{LEVEL}": low, f"difference_hi_{LEVEL}": high}
