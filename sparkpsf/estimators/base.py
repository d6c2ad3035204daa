"""What all estimators share."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

import sparkpsf
from sparkpsf.errors import Implausible, InputError, Unsuitable
from sparkpsf.estimators.argument_order import check_horizon_first, series_first
from sparkpsf.estimators.covariates import past_tracks, with_future
from sparkpsf.estimators.inputs import Indexed
from sparkpsf.estimators.outlook import Outlook
from sparkpsf.estimators.pickling import from_plain, to_plain
from sparkpsf.estimators.view import view_of
from sparkpsf.findings import Code, Finding, warn
from sparkpsf.models.base import Model, all_models
from sparkpsf.models.naive import SeasonalNaive
from sparkpsf.models.options import MAX_CYCLE, MAX_CYCLES_AHEAD, MAX_HORIZON, ModelOptions, Safeguards
from sparkpsf.models.plausibility import check_plausible
from sparkpsf.patterns.calendar_cycles import CalendarCycles
from sparkpsf.prepare.align_covariates import align
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.prepare import Preparation
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.prepare.tracks import Track
from sparkpsf.timeline.holidays import Holidays
from sparkpsf.uncertainty.delivery import Delivery, Wanted, deliver
from sparkpsf.utils.option import Parser, number, python_errors, whole
from sparkpsf.utils.threads import one_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _checked(name: str, parse: Parser, value: Any) -> Any:
    try:
        return parse(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


class Estimator(BaseEstimator):
    """An estimator forecasts one series, in the style of scikit-learn.

    Its arguments mean what the options of the same names do. Suspect readings, real changes and fallbacks get a
    warning, whose `code` says what was found.

    After `fit`, `model_` names the model that was really used, and `cycle_`, `k_` and `w_` hold what was chosen.
    `labels_` has each cycle's label, and `centres_` (k, cycle) the clusters' centres in scaled units, a day's from
    midnight on. `matches_` lists the heaviest matches, `grid_` the error of each k and w, and `validation_error_` is
    the MAE on held-out cycles. `filled_` counts the gaps, and `suspect_` the suspect readings.

    >>> import sparkpsf
    >>> temperature = sparkpsf.datasets.load("nottem")
    >>> model = sparkpsf.PSF(k=2).fit(temperature)
    >>> model.model_, model.cycle_, len(model.labels_)
    ('psf', 12, 20)
    """

    model_name: ClassVar[str]
    cycle: int | None
    _tracks: Sequence[Track]
    _rows: pd.DataFrame | None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__module__.startswith("sparkpsf.") and cls.__name__ in sparkpsf.__all__:
            cls.__module__ = "sparkpsf"  # the name under which a pickle finds it, wherever it is defined

    def __getstate__(self) -> dict[str, Any]:
        return to_plain(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(from_plain(state))

    def _model(self) -> Model:
        given = {x.name: value for x in fields(ModelOptions) if (value := getattr(self, x.name, None)) is not None}
        return all_models()[self.model_name](ModelOptions(**given))

    def _safeguards(self) -> Safeguards:
        return Safeguards(**{x.name: getattr(self, x.name) for x in fields(Safeguards) if hasattr(self, x.name)})

    def _cycle(self, series: Indexed, model: Model) -> int:
        cycle = series.axis.step.default_cycle(model.yearly) if self.cycle is None else self.cycle
        if cycle is None:
            raise InputError("The series has no time index that suggests a cycle. Pass one, such as cycle=24.")
        return _checked("cycle", whole(1, MAX_CYCLE), cycle)

    def _task(self, y: Any, series: Indexed, cycle: int) -> Task:
        given = self._safeguards()
        holidays = None if given.holidays is None else Holidays.of(given.holidays)
        preparation = Preparation(series.axis, cycle, holidays, given.screen == "on", given.cumulative, self._tracks)
        if series.last_instant is not None:
            preparation = replace(preparation, clock_changes=lambda: series.clock_changes(y))
        task = preparation.task(series.values, series.end)
        if task is None:
            raise InputError("The series has no values: every reading is a marker, such as -9999.")
        return task

    @series_first
    def fit(self, y: Any, X: Any = None) -> Self:
        """Learn from all of `y`, which is a list, an array or a pandas Series. NaN is a gap, and is filled.

        Without a time index, `y` needs the estimator's `cycle`. `X` is a pandas or Polars table, or an array, with a
        column for each covariate. Its rows have times of their own, or stand beside those of `y`. The series comes
        first, so a call in scikit-learn's order `fit(X, y)` is refused, as from a `Pipeline` or a `GridSearchCV`.

        >>> import sparkpsf
        >>> model = sparkpsf.SeasonalNaive(cycle=3).fit([1, 5, 2, 1, 5, 2, 1, float("nan"), 2])
        >>> model.filled_, model.predict().round(1).tolist()
        (1, [1.0, 5.0, 2.0])
        """
        return self._search(*self._prepare(y, X))

    def _prepare(self, y: Any, X: Any, history: int | str | None = None) -> tuple[Model, Indexed, Task]:
        """Screen and fill the series. A `history` cuts it as the jobs' option does."""
        with python_errors(ModelOptions, Safeguards):
            model = self._model()
            series = Indexed.of(y)
            tracks, self._rows = ([], None) if X is None else past_tracks(X, series, y)
            self._tracks = tracks if model.uses_covariates else []
            cycle = self._cycle(series, model)
            if history is not None:
                series = series.latest(history * cycle if isinstance(history, int) else len(series.values))
            task = self._task(y, series, cycle)

        def show(position: int) -> str:
            return str(series.index(np.array([position - task.end]))[0])

        for finding in task.findings(task.end - len(series.values), show):
            warn(Finding(finding.code, f"Screening found {finding}."), stacklevel=4)
        if np.ptp(task.values) == 0 and not isinstance(model, SeasonalNaive):
            warn(Finding(Code.CONSTANT, "The series is constant, so seasonal naive is used."), stacklevel=4)
            model = SeasonalNaive(model.options)
        if tracks and not model.uses_covariates:
            message = f"The model {model.name} takes no covariates, so X is not used."
            warn(Finding(Code.COVARIATE_UNUSED, message), stacklevel=4)
            self._tracks = []
        return model, series, task

    def _search(self, model: Model, series: Indexed, task: Task) -> Self:
        """Make the model's choices, and keep them with the series."""
        fit = run_model(model, self._with_covariates(task, self._tracks, model, known_ahead=False))
        model = SeasonalNaive(model.options) if fit.model == SeasonalNaive.name and not fit.choice else model
        self._fitted = model, series, replace(task, choice=fit.choice)
        self.model_, self.cycle_, self.k_, self.w_ = fit.model, task.cycle, fit.k, fit.w
        self.suspect_ = len(task.screened.positions)
        self.labels_, self.validation_error_ = fit.labels, fit.error
        self.centres_ = CalendarCycles.of(task).shapes(fit)
        self.filled_ = int(task.filled.sum()) - int((task.screened.positions >= task.end - len(task.values)).sum())
        grid = np.empty((0, 3)) if fit.grid is None else fit.grid
        self.grid_ = pd.DataFrame(grid, columns=["k", "w", "validation_error"]).astype({"k": int, "w": int})
        starts = series.index(-np.array([match.back for match in fit.matches], dtype=np.int64))
        self.matches_ = pd.DataFrame({"start": starts, "weight": [match.weight for match in fit.matches]})
        return self

    def _forecast(self, horizon: int | None, future: Any) -> Outlook:
        check_is_fitted(self)
        check_horizon_first(horizon)
        # It was tuned on a whole cycle, so fewer steps are the start of that cycle's forecast.
        return self._outlook(horizon, future, at_least=self.cycle_)

    def _outlook(self, horizon: int | None, future: Any, paths: bool = False, at_least: int = 1) -> Outlook:
        """The next real steps, of `at_least` so many. A task without a choice is searched too, as in a job."""
        model, series, task = self._fitted
        most = min(MAX_HORIZON, MAX_CYCLES_AHEAD * task.cycle)
        steps = series.picks(_checked("horizon", whole(1, most), task.cycle if horizon is None else horizon))
        task = replace(task, horizon=int(steps.max()) + 1)
        if future is not None and not self._tracks:
            message = "The estimator was fitted without covariates, so X is not used."
            warn(Finding(Code.COVARIATE_UNUSED, message), stacklevel=4)
        elif self._tracks:
            tracks = (
                self._tracks if future is None else with_future(self._tracks, self._rows, future, series, len(steps))
            )
            task = self._with_covariates(task, tracks, model, known_ahead=True)
        task = replace(task, horizon=max(task.horizon, at_least))
        return Outlook.of(self._deliver(task, run_model(model, task), paths), task, steps)

    def _deliver(self, task: Task, fit: Fit, paths: bool = False) -> Delivery:
        given = self._safeguards()
        is_mean = (given.point or all_models()[self.model_name].point) == "mean"
        return deliver(task, fit, Wanted(is_mean, given.floor, given.cap, paths))

    def _with_covariates(self, task: Task, tracks: Sequence[Track], model: Model, known_ahead: bool) -> Task:
        """Before the horizon's covariates are known, the last cycle's stand in, which is enough to choose k and w."""
        if not tracks:
            return task
        asked = task if known_ahead else replace(task, horizon=0)
        aligned = align(asked, tracks, None, model.options.validation, self._safeguards().screen == "on")
        for finding in aligned.findings:
            warn(finding, stacklevel=5)
        found = aligned.covariates
        if found and not known_ahead:
            ahead = [np.resize(each[-task.cycle :], task.cycle) for each in found.values]
            found = replace(
                found, values=np.hstack([found.values, ahead]), guessed=np.pad(found.guessed, ((0, 0), (0, task.cycle)))
            )
        return replace(task, covariates=found)

    def predict(self, horizon: int | None = None, X: Any = None) -> np.ndarray | pd.Series:
        """Forecast the next `horizon` values, by default one cycle.

        The result is an array, or a Series with the index continued if a Series was fitted. `X` holds the covariates
        over the horizon. A step that never has a value, such as a shop's night, gets NaN.

        >>> import sparkpsf
        >>> temperature = sparkpsf.datasets.load("nottem")
        >>> forecast = sparkpsf.PSF(k=2, w=1).fit(temperature).predict(3)
        >>> {f"{month:%Y-%m}": round(value) for month, value in forecast.items()}
        {'1940-01': 39, '1940-02': 39, '1940-03': 42}
        """
        return self._fitted_like(self._forecast(horizon, X).forecast)

    def predict_interval(self, horizon: int | None = None, level: float = 80, X: Any = None) -> tuple[Any, Any]:
        """Give the lower and upper bounds at `level` per cent, each shaped as the result of `predict`.

        >>> import sparkpsf
        >>> temperature = sparkpsf.datasets.load("nottem")
        >>> low, high = sparkpsf.PSF(k=2, w=1).fit(temperature).predict_interval(3, level=95)
        >>> low.round().tolist(), high.round().tolist()
        ([36.0, 35.0, 37.0], [43.0, 44.0, 49.0])
        """
        level = _checked("level", number(1, 99.99), level)
        low, high = self._forecast(horizon, X).intervals([level])
        return self._fitted_like(low), self._fitted_like(high)

    def _fitted_like(self, values: np.ndarray, start: int = 0) -> np.ndarray | pd.Series:
        return self._fitted[1].like(values, start)

    def summary(self) -> str:
        """Say what was fitted and chosen.

        >>> import sparkpsf
        >>> temperature = sparkpsf.datasets.load("nottem")
        >>> print(sparkpsf.PSF(k=2, w=1).fit(temperature).summary())
        model           psf
        values          240, from 31.3 to 66.5
        cycle           12 (20 cycles)
        k               2
        w               1
        validation MAE  1.901
        """
        check_is_fitted(self)
        task = self._fitted[2]
        shown = ("degree", "threshold", "log", "weights")
        chosen = {name: value for name, value in (task.choice or {}).items() if name in shown}
        facts = {
            "model": self.model_,
            "values": f"{len(task.values):,}, from {task.values.min():g} to {task.values.max():g}",
            "filled": self.filled_ or None,
            "suspect": self.suspect_ or None,
            "cycle": f"{task.cycle} ({task.count:,} cycles)",
            **{"k": self.k_, "w": self.w_, **chosen},
            "validation MAE": self.validation_error_ and f"{self.validation_error_:.4g}",
        }
        return "\n".join(f"{name:<16}{value}" for name, value in facts.items() if value is not None)

    def plot(
        self, kind: str = "forecast", horizon: int | None = None, X: Any = None, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw the `forecast`, the cluster `centres`, the `calendar` of labels or the `grid` as a matplotlib figure.

        >>> import sparkpsf
        >>> temperature = sparkpsf.datasets.load("nottem")
        >>> figure = sparkpsf.PSF(k=2, w=1).fit(temperature).plot("centres")
        >>> figure.savefig("centres.png")
        """
        from sparkpsf.report.plots import plot_series  # here, since matplotlib is slow to import

        return plot_series(view_of(self, self._forecast(horizon, X)), kind, ax)


def run_model(model: Model, task: Task) -> Fit:
    """Fit the model. A series that was too short as given is an error. One that screening made so falls back."""
    with one_thread():
        try:
            (fit,) = check_plausible(model, Batch([task]), [model.forecast(task)])
        except (Unsuitable, Implausible) as error:
            if isinstance(error, Unsuitable) and not (task.screened.changes or len(task.screened.positions)):
                raise InputError(f"The series is {error}.") from None
            fallback = Finding(Code.FALLBACK, f"seasonal naive is used: {error}")
            fit = replace(SeasonalNaive(model.options).forecast(task), findings=(fallback,))
    for finding in fit.findings:
        warn(finding, stacklevel=5)
    return fit
