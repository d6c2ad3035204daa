"""What is known about a series before any model runs."""

from dataclasses import dataclass, fields


@dataclass(kw_only=True)
class Repairs:
    """How often each repair was made to a series' rows. docs/input.md describes them."""

    unsorted: int | None = None
    duplicates: int | None = None
    nulls: int | None = None
    infinite: int | None = None
    off_grid: int | None = None
    stray: int | None = None


REPAIRS = tuple(each.name for each in fields(Repairs))


@dataclass(kw_only=True)
class PreviousScore:
    """How the last run's forecast did on the values that have arrived since. The coverage is by level."""

    previous_error: float | None = None
    previous_naive_error: float | None = None
    previous_expected_error: float | None = None
    previous_coverage: list[float | None] | None = None
    worse: bool | None = None


@dataclass(kw_only=True)
class Facts(Repairs, PreviousScore):
    """Most are columns of the `series` table. Those that a skipped series never came to are None."""

    rows: int
    step: str | None = None
    cycle: int | None = None
    first_time: int | None = None
    last_time: int | None = None
    filled: int | None = None
    covariates_filled: int | None = None
    suspect: int | None = None
    suspect_by_flag: list[int] | None = None
    first_forecast: int | None = None
    last_forecast: int | None = None
