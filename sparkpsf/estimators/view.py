"""What the report's plots need of an estimator."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparkpsf.estimators.outlook import Outlook
from sparkpsf.patterns.calendar_cycles import CalendarCycles
from sparkpsf.report.series import SeriesView

if TYPE_CHECKING:
    from sparkpsf.estimators.base import Estimator


def view_of(estimator: "Estimator", outlook: Outlook) -> SeriesView:
    task, fit = outlook.delivery.task, outlook.delivery.fit
    forecast, bounds = outlook.forecast, outlook.intervals([80, 95])
    series, calendar = estimator._fitted[1], CalendarCycles.of(task)
    shown = min(len(task.values), max(7 * task.cycle, 3 * len(forecast), 48))

    def times(steps: Any) -> np.ndarray:
        return task.axis.times(task.end + np.asarray(steps, dtype=np.int64))

    return SeriesView(
        name=f"{series.name}: {estimator.model_}" if series.name is not None else estimator.model_,
        dated=task.axis.step.unit != "count",
        cycle=task.cycle,
        history_times=times(range(-shown, 0)),
        suspects=task.screened.as_given(task.end - shown, task.end),
        history=task.observed[-shown:],
        times=times(series.picks(len(forecast))),
        forecast=forecast,
        bands={"80": (bounds[0], bounds[1]), "95": (bounds[2], bounds[3])},
        match_times=times([-match.back for match in fit.matches]),
        match_weights=np.array([match.weight for match in fit.matches]),
        curves=np.array([match.curve for match in fit.matches[:5]]),
        # An earlier release's pickle has `centres_` that start at the origin's hour.
        centres=calendar.shapes(fit),
        labels=fit.labels,
        label_times=None if fit.labels is None else times(calendar.starts(len(fit.labels))),
        grid=estimator.grid_.to_numpy() if len(estimator.grid_) else None,
        chosen=(estimator.k_, estimator.w_),
    )
