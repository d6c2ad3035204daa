"""Transforms under which a series' changes are more even: none, or a logarithm."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Transform:
    """`function((values - offset) / unit)`. The unit makes every result independent of the series' own."""

    function: str
    offset: float
    unit: float

    @classmethod
    def of(cls, values: np.ndarray, logarithm: bool) -> "Transform":
        """The logarithm is shifted clear of zeros, and is the inverse hyperbolic sine where values are negative."""
        low, mean = values.min(), values.mean()
        if not logarithm:
            return cls("none", mean, np.ptp(values) or 1.0)
        if low >= 0:
            return cls("log", min(low - 0.07 * mean, 0) if mean else -1.0, mean or 1.0)
        middle = np.median(values)
        return cls("asinh", middle, 3 * (np.median(np.abs(values - middle)) or values.std() or 1.0))

    def forward(self, values: np.ndarray) -> np.ndarray:
        scaled = (values - self.offset) / self.unit
        return {"none": np.positive, "log": np.log, "asinh": np.arcsinh}[self.function](scaled)

    def back(self, values: np.ndarray) -> np.ndarray:
        return {"none": np.positive, "log": np.exp, "asinh": np.sinh}[self.function](values) * self.unit + self.offset
