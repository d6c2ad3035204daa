"""The settings that say what is done with each series."""

from dataclasses import dataclass
from datetime import time
from typing import Any, Literal

from sparkpsf.errors import InputError
from sparkpsf.models.options import MAX_CYCLE, MAX_HORIZON, Safeguards, model_name, steps_or_span
from sparkpsf.read.options import RowOptions
from sparkpsf.utils.option import (
    MomentArgument,
    PathArgument,
    any_number,
    moment,
    number,
    one_of,
    option,
    switch,
    text,
    whole,
)

_MOST_PATHS = 10_000


def _rival(value: Any) -> str:
    try:
        return text(value) if str(value).lower().endswith(".toml") else model_name(value)
    except ValueError as error:
        raise ValueError(f"{error} Nor is it a job file, whose name ends in .toml.") from None


def _horizon(value: Any) -> int | str:
    return "today" if str(value).strip().lower() == "today" else steps_or_span(value)


def _history(value: Any) -> int | str:
    if str(value).strip().lower() == "all":
        return "all"
    try:
        return whole(1, 10**9)(value)
    except ValueError:
        raise ValueError(f"expected a number of cycles, or all, found {value!r}.") from None


def _level(value: Any) -> float:
    return number(1, 99.99)(value)


def _as_of(value: Any) -> str:
    return "now" if str(value).strip().lower() == "now" else moment(value)


def _start(value: Any) -> str:
    name = str(value).strip().lower()
    try:
        return name if name in ("common", "tomorrow") else moment(value)
    except ValueError:
        raise ValueError(f"expected common, tomorrow or a time such as 2024-03-06T00:00, found {value!r}.") from None


def _time_of_day(value: Any) -> str:
    try:
        return (value if isinstance(value, time) else time.fromisoformat(str(value).strip().zfill(5))).strftime("%H:%M")
    except ValueError:
        raise ValueError(f"expected a time of day such as 10:00, found {value!r}.") from None


def _quantile(value: Any) -> float:
    """A quantile in per cent. Less than 1 is refused, since a user who gives 0.9 most likely means 90."""
    return number(1, 99.9)(value)


@dataclass(frozen=True)
class CaseOptions(Safeguards, RowOptions):
    missing_rows: Literal["gap", "zero"] | None = option(
        None,
        one_of("gap", "zero"),
        "gap|zero",
        "What an absent row means. Default: zero if rows are counted, and otherwise a gap, unless their pattern "
        "suggests zeros. Then the run asks.",
    )
    cycle: int | None = option(
        None,
        whole(1, MAX_CYCLE),
        "N",
        "Values per cycle. Default: a day for steps under a day, 7 daily, 52 weekly, 12 monthly, 4 quarterly.",
    )
    horizon: int | str | None = option(
        None,
        _horizon,
        "STEPS|SPAN|today",
        "How far to forecast: steps, a span such as 7d, or the rest of today. Default: one cycle.",
    )
    history: int | str = option(365, _history, "CYCLES|all", "The history used at an origin. Default: 365.")
    as_of: str | None = option(
        None,
        _as_of,
        "now|TIME",
        "Use only rows up to this time, such as 2024-03-05T23:00, and for today or tomorrow only the steps that had "
        "ended by then. now is the machine's clock.",
        accepts=MomentArgument,
    )
    lag: int | str | None = option(
        None,
        steps_or_span,
        "SPAN",
        "How old the newest readings usually are, such as 2d. The forecast starts at the present, lateness counts "
        "from that age, and a backtest sees nothing newer.",
    )
    start: str | None = option(
        None,
        _start,
        "common|tomorrow|TIME",
        "One first step for all series: after --as-of or the fleet's usual end, at the next midnight, or at a time. "
        "Default: right after each one's last value.",
        accepts=MomentArgument,
    )
    issued_at: str | None = option(
        None,
        _time_of_day,
        "HH:MM",
        "Backtest as if each day's forecast saw only the steps that had ended by this time.",
        accepts=str | time,
    )
    windows: int = option(1, whole(1, 100_000), "N", "The number of origins in a backtest. Default: 1.")
    step: int | None = option(
        None, whole(1, MAX_HORIZON), "STEPS", "The distance between a backtest's origins. Default: the horizon."
    )
    model: str = option(
        "anchored",
        model_name,
        "NAME",
        "anchored, forest, auto, psf, dpsf, weighted, mpsf, recency, mvpsf, ensemble, psf-nn, tssf, avgsv, "
        "ftransform or seasonal-naive. Default: anchored.",
    )
    level: tuple[float, ...] = option(
        (80.0, 95.0), _level, "PERCENT", "An interval's level. Repeatable. Default: 80 and 95.", repeat=True
    )
    quantile: tuple[float, ...] = option(
        (), _quantile, "PERCENT", "Add a quantile's column, such as q_10. Repeatable.", repeat=True
    )
    paths: int | None = option(
        None, whole(1, _MOST_PATHS), "N", "Add the table paths, with this many possible courses of each forecast."
    )
    peaks: bool = option(False, switch, "", "Add the table peaks, with each forecast cycle's peak and sum.")
    limit: float | None = option(
        None, any_number, "X", "Give each series' and total's chance of passing this level. It implies --peaks."
    )
    fitted: bool = option(
        False, switch, "", "Add the table fitted, with each held-out cycle as it was forecast from those before it."
    )
    total: bool = option(False, switch, "", "Also forecast the sum of all series, and make the series add up to it.")
    against: tuple[str, ...] = option(
        (),
        _rival,
        "MODEL|FILE.toml",
        "A further model, or a job file's way to forecast, for a backtest to score on the same origins. Repeatable.",
        repeat=True,
        accepts=PathArgument,
    )
    pool: bool = option(False, switch, "", "Let each series draw on the cycles of the others.")
    reuse: bool = option(
        False, switch, "", "Take over each series' settings from the store's last forecast or search, where they hold."
    )

    def check_for_times(self, counted: bool) -> None:
        """Raise for a setting that does not fit the input, whose times are whole steps if `counted`."""
        have = "whole steps" if counted else "times"
        for name, in_steps, in_time in (("freq", "1", "1h"), ("lag", "48", "2d"), ("horizon", "24", None)):
            given, example = getattr(self, name), in_steps if counted else in_time
            if given and example and str(given).isdigit() != counted:
                raise InputError(f"--{name}: the input has {have}, so write it like {example}, not {given}.")
        if counted and self.first_step == "tomorrow":
            flag = "--issued-at" if self.issued_at else "--start tomorrow"
            raise InputError(f"{flag} needs times, and the input has whole steps.")

    @property
    def absent_is_zero(self) -> bool:
        return self.missing_rows == "zero" or (self.counts_rows and not self.missing_rows)

    @property
    def pooled(self) -> bool:
        return self.pool or self.pool_by is not None

    @property
    def rival_files(self) -> list[str]:
        return [each for each in self.against if each.lower().endswith(".toml")]

    @property
    def has_totals(self) -> bool:
        return self.total or bool(self.total_by)

    @property
    def has_peaks(self) -> bool:
        return self.peaks or self.limit is not None

    @property
    def draws_paths(self) -> bool:
        return bool(self.paths) or self.has_peaks

    @property
    def first_step(self) -> str | None:
        """The value of `--start`, or the one that other settings imply."""
        if self.start:
            return self.start
        if self.issued_at and self.horizon != "today":
            return "tomorrow"
        return "common" if self.has_totals or self.lag or self.horizon == "today" else None

    @property
    def is_for_a_day(self) -> bool:
        """Whether the run is for today or tomorrow. Its `--as-of` is then the moment of issue, as `--issued-at` is.

        Elsewhere that option names the last row, since the forecast starts right after it.
        """
        return self.first_step == "tomorrow" or (self.first_step == "common" and self.horizon == "today")
