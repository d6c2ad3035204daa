"""On which clock the input and its covariates are taken, so that their times meet."""

from collections.abc import Callable

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.read.parse.timing import Timing
from sparkpsf.timeline.months import SECOND
from sparkpsf.timeline.offsets import fixed_zone
from sparkpsf.timeline.steps import TimeKind


def clock_of(timing: Timing, kind: TimeKind, zone: str | None) -> str | None:
    """A table's clock in words, or None if it is not known. `zone` is the one that an option gives it."""
    if timing.stated is not None:
        hours, minutes = divmod(abs(timing.stated) // (60 * SECOND), 60)
        return f"UTC{'-' if timing.stated < 0 else '+'}{hours:02}:{minutes:02}" if timing.stated else "UTC"
    if kind == "instant":
        return timing.periods.zone or "the stamps' own clock"
    return zone if kind == "wall" else None


def compare_clocks(
    main: Timing, kind: TimeKind, zone: str | None, side: Timing, side_zone: str | None, shown: Callable[[], str | None]
) -> tuple[str | None, Finding | None]:
    """The zone on whose wall clock the covariates are written or are to be read, and what the user is told.

    `kind` is that of the input's times, and `zone` its zone if that is known. `side_zone` is the one that an option
    gives to the covariates, and `shown` finds the one that their stamps show. A table without a zone is on the
    other's wall clock. UTC is hardly anyone's wall clock, so beside it the run asks.
    """
    here, there = clock_of(main, kind, zone), clock_of(side, side.kind, side_zone)

    def told(message: str, on: str | None = side_zone) -> tuple[str | None, Finding]:
        return on, Finding(Code.NOTE, f"Clocks: {message}.")

    if kind == "step":
        return None, None
    if side.kind == "date":
        return told("the covariates have dates, which are taken as the input's own days")
    if not there and not here:
        return told(
            "neither table has a zone, so both are taken on one wall clock"
            if not zone
            else f"the covariates are taken as {zone}"
        )
    if not there:
        if not zone and not main.stated:
            raise InputError(
                "The input's times are in UTC, and the covariates' have no zone. Name theirs with "
                "--covariates-option input-timezone=ZONE, which may be UTC."
            )
        return told(f"the input is on {here}, and the covariates are taken as {zone or here}")
    both = f"the input is on {here or zone}, and the covariates are on {there}"
    if zone or kind == "instant":
        return told(both)
    if main.stated is not None and not side_zone:
        return told(both, fixed_zone(main.stated))
    if side_zone and kind != "date":
        raise InputError(
            "--covariates-option gives the covariates a zone, so the input needs one too. Pass --timezone."
        )
    own = side_zone or (fixed_zone(side.stated) if side.stated is not None else shown())
    if own in (None, "UTC"):
        raise InputError(
            "The covariates' times are in UTC, and the input's have no zone. Name theirs with --timezone, which may be "
            "UTC."
        )
    return told("the input has no zone, so it is taken on the wall clock that the covariates show", own)
