"""Everything that is drawn about one series."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparkpsf.timeline.months import DAY, HOUR

_EDGE = 0.25  # of the chart's range, beyond it
_ROUNDING = 1e-9


def _within_chart(suspects: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A reading that lies far off the chart is drawn at its edge, or it would flatten everything else."""
    low, high = np.nanmin(others), np.nanmax(others)
    room = _EDGE * (high - low or abs(high))
    return np.clip(suspects, low - room, high + room)


@dataclass(frozen=True)
class HistoryView:
    """What is drawn of a cleaned series. Times are as in `SeriesView`.

    unusual: the times at which unusual cycles start, the highest score first.
    """

    name: str
    dated: bool
    cycle: int
    times: np.ndarray
    values: np.ndarray
    original: np.ndarray
    filled: np.ndarray
    unusual: np.ndarray
    scores: np.ndarray
    quantity: str = ""

    def lines(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """The values that were kept, and those that were filled with their neighbours. Each is NaN elsewhere."""
        filled = self.filled[rows]
        reach = np.convolve(filled, np.ones(3))[1:-1] > 0
        return np.where(filled, np.nan, self.values[rows]), np.where(reach, self.values[rows], np.nan)

    def suspect_marks(self, rows: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times and values of the suspect readings, and where to draw them."""
        found = self.filled[rows] & ~np.isnan(self.original[rows])
        given = self.original[rows][found]
        return self.times[rows][found], given, _within_chart(given, self.values[rows])

    def around(self, start: int, stop: int) -> slice:
        """Some rows with a cycle and a half on either side."""
        margin = max(3 * self.cycle // 2, 12)
        return slice(max(start - margin, 0), stop + margin)

    def unusual_rows(self) -> list[slice]:
        return [slice(at, at + self.cycle) for at in np.searchsorted(self.times, self.unusual).tolist()]


@dataclass(frozen=True)
class SeriesView:
    """What is drawn of a forecast series. Times are wall-clock microseconds if `dated`, and otherwise steps.

    times: the forecast steps. In a backtest, those of every window.
    bands: the lower and upper bounds by level.
    curves: (heaviest matches, cycle) in the series' units, at the last window's first `times`. NaN where unknown.
    grid: (pairs, 3) k, w and the validation error.
    suspects: beside `history`, the suspect readings as they were given, and NaN elsewhere.
    actual, cutoffs: for a backtest, the value and the origin of each of the `times`.
    effects: what each covariate adds over the last window.
    covariates: each numeric covariate's `name`, `history`, `horizon` and `curve`.
    parts: `Fit.parts` over the last window.
    special_days: the fields of each `SpecialDay` in the last window.
    previous: the last run's `times`, `forecast`, `actual` and `bands`.
    quantity: what the values are, such as kWh.
    """

    name: str
    dated: bool
    cycle: int
    history_times: np.ndarray
    history: np.ndarray
    times: np.ndarray
    forecast: np.ndarray
    bands: dict[str, tuple[np.ndarray, np.ndarray]]
    match_times: np.ndarray
    match_weights: np.ndarray
    curves: np.ndarray
    centres: np.ndarray | None
    labels: np.ndarray | None
    label_times: np.ndarray | None
    grid: np.ndarray | None
    chosen: tuple[int | None, int | None]
    suspects: np.ndarray | None = None
    lenders: list[str] = field(default_factory=list)
    actual: np.ndarray | None = None
    cutoffs: np.ndarray | None = None
    effects: dict[str, np.ndarray] = field(default_factory=dict)
    covariates: list[dict[str, Any]] = field(default_factory=list)
    parts: np.ndarray | None = None
    special_days: list[dict[str, Any]] = field(default_factory=list)
    previous: dict[str, Any] | None = None
    quantity: str = ""

    def summands(self) -> dict[str, np.ndarray]:
        """Parts that add up to the last window's forecast. The correction is whatever the others leave."""
        if self.parts is None:
            return {}
        matches, special = self.parts
        others = {"special days": special, "covariates": sum(self.effects.values(), np.zeros(len(matches)))}
        correction = self.forecast[self.windows[-1]] - matches - sum(others.values())
        least = _ROUNDING * np.abs(matches).max(initial=0)
        added = {name: x for name, x in ({"correction": correction} | others).items() if (np.abs(x) > least).any()}
        return {"matches": matches} | added

    @property
    def windows(self) -> list[slice]:
        """The rows of each origin, the latest last."""
        edges = [] if self.cutoffs is None else (np.flatnonzero(np.diff(self.cutoffs)) + 1).tolist()
        return [slice(a, b) for a, b in zip([0, *edges], [*edges, len(self.times)], strict=True)]

    def suspect_marks(self, shown: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times and values of the suspect readings among the history's `shown` steps, and where to draw them."""
        values = np.full(len(self.history), np.nan) if self.suspects is None else self.suspects
        found = ~np.isnan(values[shown])
        others = np.concatenate([self.history[shown], self.forecast])
        return self.history_times[shown][found], values[shown][found], _within_chart(values[shown][found], others)

    @property
    def _labels_days(self) -> bool:
        times = self.label_times
        return self.dated and times is not None and len(times) > 1 and bool(np.median(np.diff(times)) == DAY)

    def shape_axis(self) -> tuple[np.ndarray, str]:
        """Where the steps of the `centres` are drawn, and what that axis is."""
        assert self.label_times is not None
        step, start = DAY / self.cycle, np.median(self.label_times % DAY)
        # The days of an earlier release's run may start at any hour.
        if not self._labels_days or start >= step:
            return np.arange(1, self.cycle + 1), f"step in the cycle, as from {self.show(self.label_times[-1])}"
        return (start + step * np.arange(self.cycle)) / HOUR, "hour of the day"

    def calendar(self) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """The row and column of each label, and the rows' names. Days go by weekday, other cycles in reading order."""
        assert self.labels is not None
        assert self.label_times is not None
        order = np.arange(len(self.labels))
        if not self._labels_days:
            width = min(len(order), 53)
            return order // width, order % width, [self.show(time, False) for time in self.label_times[::width]]
        days = (self.label_times[0] + DAY // 2) // DAY + order + 3  # 1970 began on a Thursday
        return days % 7, days // 7 - days[0] // 7, ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]

    def show(self, time: int, weekday: bool = True) -> str:
        if not self.dated:
            return f"step {time}"
        moment = np.datetime64(int(time), "us").item()
        brief = len(self.history_times) > 1 and self.history_times[-1] - self.history_times[-2] < 7 * DAY
        return moment.strftime(
            "%a " * bool(weekday and brief) + "%Y-%m-%d" + " %H:%M" * bool(moment.hour or moment.minute)
        )

    def match_names(self) -> list[str]:
        lenders = self.lenders or [self.name] * len(self.match_times)
        return [
            self.show(t) + (f" of {x}" if x != self.name else "")
            for t, x in zip(self.match_times, lenders, strict=True)
        ]
