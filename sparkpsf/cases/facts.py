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
class Facts(Repairs):
    """What a series' rows show. Most are columns of the `series` table. A skipped series may lack any but `rows`."""

    rows: int
    step: str | None = None
    cycle: int | None = None
    first_time: int | None = None
    last_time: int | None = None
    replaced: int | None = None  # those of the `duplicates` that a later row has corrected
    filled: int | None = None
    covariates_filled: int | None = None
    suspect: int | None = None
    suspect_by_flag: list[int] | None = None
    closed_steps: int | None = None  # those that follow its last value, and for which no row is to be expected
    first_forecast: int | None = None
    last_forecast: int | None = None
    not_reused: str | None = None  # with --reuse, why it is searched again
    volume: float | None = None  # in a run with totals, the mean magnitude that it usually adds to them
    variable: str | None = None  # of a total, what its members measure
    lost: str | None = None  # the alert for which a series that was expected is not forecast from its own latest values
