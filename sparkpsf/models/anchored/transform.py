"""Transforms under which a series' changes are more even: none, or a logarithm."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.utils.arrays import per_case

# A spike lies this many times the range of the middle 98% of the values beyond that range.
_SPIKE_RANGES = 3
# The logarithm is shifted until the lowest value is this share of the mean, or values near 0 would dominate every fit.
_LEAST_SHARE = 0.07
# The inverse hyperbolic sine is nearly linear within this many median deviations, and a logarithm beyond them.
_LINEAR_DEVIATIONS = 3
_NEARLY_NOTHING = 1e-3
NONE, LOG, ASINH = range(3)
_FORWARD = (np.positive, np.log, np.arcsinh)
_BACK = (np.positive, np.exp, np.sinh)


def without_spikes(values: np.ndarray, cycle: int) -> np.ndarray:
    """(cases, steps) with lone values pulled in that lie far outside all others. A run of them stays."""
    rank = values.shape[1] // 100
    ordered = np.sort(values, axis=1)
    margin = _SPIKE_RANGES * (ordered[:, -1 - rank] - ordered[:, rank])
    low, high = ordered[:, rank] - margin, ordered[:, -1 - rank] + margin
    spiky = np.flatnonzero(((ordered[:, 0] < low) | (ordered[:, -1] > high)) & (low != high))
    values = values.copy() if len(spiky) else values
    for case in spiky:
        pulled = np.clip(values[case], low[case], high[case])
        lone = np.convolve(pulled != values[case], np.ones(cycle | 1), "same") <= max(cycle // 4, 1)
        values[case, lone] = pulled[lone]
    return values


@dataclass(frozen=True)
class Transform:
    """`function((values - offset) / unit)`, with each field (cases,). The unit makes results independent of a series'.

    function: `NONE`, `LOG` or `ASINH`.
    """

    function: np.ndarray
    offset: np.ndarray
    unit: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, logarithm: np.ndarray) -> "Transform":
        """The logarithm is shifted clear of zeros, and is the inverse hyperbolic sine where values are negative."""
        lowest, mean = values.min(axis=1), values.mean(axis=1)
        function = np.where(logarithm, np.where(lowest >= 0, LOG, ASINH), NONE)
        clear_of_zero = np.where(mean != 0, np.minimum(lowest - _LEAST_SHARE * mean, 0), -1.0)
        offset = np.where(logarithm, clear_of_zero, mean)
        unit = np.where(logarithm, mean, values.max(axis=1) - lowest)
        unit[unit == 0] = 1
        for case in np.flatnonzero(function == ASINH):
            offset[case] = np.median(values[case])
            deviation = np.median(np.abs(values[case] - offset[case])) or values[case].std() or 1.0
            unit[case] = _LINEAR_DEVIATIONS * deviation
        return cls(function, offset, unit)

    def take(self, cases: np.ndarray | list[int]) -> "Transform":
        return Transform(self.function[cases], self.offset[cases], self.unit[cases])

    def raised(self, values: np.ndarray) -> np.ndarray:
        """The values, none of them lower than is safe to transform."""
        lowest = np.where(self.function == LOG, self.offset + _NEARLY_NOTHING * self.unit, -np.inf)
        return np.maximum(values, per_case(lowest, values))

    def forward(self, values: np.ndarray) -> np.ndarray:
        return self._by_function(_FORWARD, (values - per_case(self.offset, values)) / per_case(self.unit, values))

    def back(self, values: np.ndarray) -> np.ndarray:
        return self._by_function(_BACK, values) * per_case(self.unit, values) + per_case(self.offset, values)

    def _by_function(self, functions: tuple[np.ufunc, ...], values: np.ndarray) -> np.ndarray:
        values = np.ascontiguousarray(values)
        if (self.function == self.function[0]).all():
            return functions[self.function[0]](values)
        result = np.empty_like(values)
        for number, function in enumerate(functions):
            result[self.function == number] = function(values[self.function == number])
        return result
