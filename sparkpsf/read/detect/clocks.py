"""On which clock the input and its covariates are taken, and whether that had to be assumed."""

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.read.parse.timing import Timing
from sparkpsf.timeline.months import SECOND
from sparkpsf.timeline.steps import TimeKind

_ONLY_ONE = "only one of the input and the covariates has a zone"


def clock_of(timing: Timing, kind: TimeKind, zone: str | None) -> str | None:
    """A table's clock in words, or None if it is not known. `zone` is the one that an option gives it."""
    if timing.stated is not None:
        hours, minutes = divmod(abs(timing.stated) // (60 * SECOND), 60)
        return f"UTC{'-' if timing.stated < 0 else '+'}{hours:02}:{minutes:02}" if timing.stated else "UTC"
    if kind == "instant":
        return timing.periods.zone or "the stamps' own clock"
    return zone if kind == "wall" else None


def compare_clocks(
    main: Timing, kind: TimeKind, zone: str | None, side: Timing, side_zone: str | None
) -> Finding | None:
    """`kind` is that of the input's times. `zone` and `side_zone` are those that options give to the two tables.

    A zone that has to be assumed is an alert. Covariates without one are taken in the input's zone, or as UTC if no
    option names that. An input without one is taken as UTC, or at the offset in the covariates' header.
    """
    here, there = clock_of(main, kind, zone), clock_of(side, side.kind, side_zone)
    if kind == "step":
        return None
    if side.kind == "date":
        return Finding(Code.NOTE, "Clocks: the covariates have dates, which are taken as the input's own days.")
    if kind == "date":
        return _beside_dates(zone, there, is_converted=side.kind == "instant")
    if not here and not there:
        return Finding(Code.NOTE, "Clocks: neither table has a zone, so both are taken on one wall clock.")
    if not there:
        assumed = zone or ("UTC" if kind == "instant" else here)
        return Finding(
            Code.INPUT,
            f"Clocks: {_ONLY_ONE}. The input is on {here}, and the covariates are taken as {assumed}. "
            "Pass --covariates-option input-timezone=ZONE to settle that.",
        )
    # Without a zone to convert to, the input's times meet instants in UTC, and other wall-clock times as they stand.
    met_on = 0 if side.kind == "instant" or side_zone else side.stated
    if kind == "instant" or zone or main.stated == met_on:
        return Finding(Code.NOTE, f"Clocks: the input is on {here}, and the covariates are on {there}.")
    if side_zone:
        raise InputError(
            "--covariates-option gives the covariates a zone, so the input needs one too. Pass --timezone."
        )
    cause = "their zones differ" if here else _ONLY_ONE
    return Finding(
        Code.INPUT,
        f"Clocks: {cause}. The covariates are on {there}, and the input is taken as {there if met_on else 'UTC'}. "
        "Pass --timezone to settle that.",
    )


def _beside_dates(zone: str | None, there: str | None, is_converted: bool) -> Finding:
    if zone and there:
        return Finding(Code.NOTE, f"Clocks: the input's days are those of {zone}, and the covariates are on {there}.")
    if is_converted or there == "UTC":
        message = f"Clocks: {_ONLY_ONE}, so the input's days are taken as UTC's."
        return Finding(Code.INPUT, f"{message} Pass --timezone to settle that.")
    return Finding(Code.NOTE, "Clocks: the input's days are taken on the covariates' wall clock.")
