"""Values that stand for "no reading": markers such as -9999, and overflows."""

import numpy as np

_NINES = [10**digits - rest for digits in range(2, 11) for rest in (1, 0.1, 0.01)]
_WORD_LIMITS = [2**bits - less for bits in (15, 16, 24, 31, 32, 63, 64) for less in (0, 1)]
_MARKERS = np.array(sorted(_NINES + _WORD_LIMITS), dtype=np.float64)
_FILL_VALUE = 1e20  # netCDF's, GRIB's and float32's largest are all beyond this, and no measurement is

# A marker is one only if it lies this many times the other values' range outside that range.
_MARKER_RANGES = 2
# Any number is one this many ranges out, if it is alone or repeated. The wildest prices reach about a hundred.
_OVERFLOW_RANGES = 1000
_ORDINARY_SHARE = 0.9  # overflows are taken to be fewer than the rest of this
# A series' only negative value is real if it is this common, as a generator's own use at night is, unless the other
# values are counts. It is also real if the series glides to it from values that are as near to zero and less common
# than this, as a light frost does.
_COMMON_SHARE = 1 / 3
_SMALL_COUNT = 100  # larger whole numbers may well be watts, beside which only -1 is taken for a marker


def find_markers(values: np.ndarray) -> np.ndarray:
    """Whether each value is a marker or an overflow, however often it occurs. `values` has NaN in gaps."""
    if _keeps_together(values):
        return np.zeros(len(values), dtype=bool)
    sizes = np.abs(values)
    spelled = _is_spelled(sizes)
    others = values[~spelled & ~np.isnan(values)]
    if not len(others):
        return spelled & (values < 0) & (sizes < _FILL_VALUE)

    rank = int((1 - _ORDINARY_SHARE) / 2 * len(others))
    low, high = np.partition(others, (rank, -1 - rank))[[rank, -1 - rank]]
    width = max(high - low, abs(high))
    beyond = np.maximum(low - values, values - high)
    overflow = (beyond > _OVERFLOW_RANGES * width) & (width > 0)
    if overflow.any():
        overflow &= ~_varies_in_company(values, overflow)
    overflow |= _lone_negative(np.where(spelled | overflow, np.nan, values))
    if not spelled.any():
        return overflow

    others = values[~spelled & ~overflow & ~np.isnan(values)]
    far = np.maximum(others.min() - values, values - others.max()) > _MARKER_RANGES * np.ptp(others)
    never_negative = (values < 0) & (others.min() >= 0)
    return overflow | (spelled & (far | never_negative))


def _is_spelled(sizes: np.ndarray) -> np.ndarray:
    nearest = _MARKERS.take(np.searchsorted(_MARKERS, sizes - 1e-3), mode="clip")
    return (np.abs(sizes - nearest) <= 1e-3) | (sizes >= _FILL_VALUE)


def _keeps_together(values: np.ndarray) -> bool:
    """Whether the extremes alone show that there is none: they are positive, near each other, and no markers."""
    extremes = np.array([np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)])
    return bool(0 < extremes[1] <= _OVERFLOW_RANGES * extremes[0] and not _is_spelled(extremes).any())


def _varies_in_company(values: np.ndarray, huge: np.ndarray) -> np.ndarray:
    """Huge values beside other, different huge values may be readings in a new unit."""
    differ = huge[1:] & huge[:-1] & (values[1:] != values[:-1])
    edges = np.flatnonzero(np.diff(huge, prepend=False, append=False))
    runs = np.searchsorted(edges, np.arange(len(values)), side="right")
    return huge & np.isin(runs, runs[1:][differ])


def _lone_negative(values: np.ndarray) -> np.ndarray:
    """Whether each value is a whole negative number that recurs in a series without any other, as -1 does in counts."""
    negative = values < 0
    found, others = values[negative], values[values >= 0]
    if len(found) < 2 or np.ptp(found) or found[0] % 1 or not len(others):
        return np.zeros(len(values), dtype=bool)
    are_counts = not (others % 1).any() and (found[0] == -1 or np.median(others) <= _SMALL_COUNT)
    if len(found) >= _COMMON_SHARE * (len(found) + len(others)):
        return negative & are_counts
    known = values[~np.isnan(values)]
    beside = np.median(np.maximum(known[1:], known[:-1])[np.diff(known < 0)])
    glides = beside <= -found[0] and np.mean(others <= beside) < _COMMON_SHARE
    return negative & (not glides)
