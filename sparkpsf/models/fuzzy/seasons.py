"""Trends, and the seasons of a year."""

import numpy as np
from numpy.polynomial import Chebyshev

from sparkpsf.prepare.task import Task
from sparkpsf.timeline.months import DAY


def fit_trend(task: Task, degree: int) -> Chebyshev:
    """A polynomial in the step number, where step 0 is the first to forecast.

    It is fitted on a scaled axis, and on whole cycles only, since part of a season would pass for a slope. It never
    has as many coefficients as there are cycles, unless there is just one.
    """
    steps = np.arange(-task.count * task.cycle, 0)
    observed = ~task.filled[steps]
    if observed.sum() <= degree:
        observed[:] = True
    domain = (steps[0] - 1, 0)
    return Chebyshev.fit(steps[observed], task.values[steps][observed], min(degree, task.count - 1), domain=domain)


def seasons_of(task: Task, start: int, stop: int, seasons: str | int) -> tuple[np.ndarray, np.ndarray]:
    """The season of each step from `start` to before `stop`, and the step's place in it.

    Where the cycle is a year of dated steps of at most a day, seasons follow the calendar. Otherwise they are equal
    parts of the cycle: 12 for months and 52 for weeks.
    """
    step = task.axis.step
    if not step.within_a_day or abs(task.cycle * step.length / DAY - 365) > 3:
        count = min({"months": 12, "weeks": 52}.get(str(seasons)) or int(seasons), task.cycle)
        place = (task.end + np.arange(start, stop)) % task.cycle
        return place * count // task.cycle, place.astype(np.float64)
    times = task.times(start, stop).astype("datetime64[us]")
    months = times.astype("datetime64[M]")
    if seasons == "months":
        return months.astype(np.int64) % 12, (times - months) / np.timedelta64(1, "D")
    day = (times - times.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    if seasons == "weeks":
        return np.minimum(day // 7, 51).astype(np.int64), day
    return np.minimum(day * int(seasons) // 365, int(seasons) - 1).astype(np.int64), day
