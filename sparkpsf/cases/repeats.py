"""Rows of one series that have the same time, settled before any period is added up.

Such rows may be copies, corrections, the two runs of an hour that the clock repeats, or parts of one value: meters that
the user has asked to add up, or events. Rows that are none of these are in doubt.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sparkpsf.cases.plan import Plan
from sparkpsf.errors import Unclear
from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.registers import seldom_falls
from sparkpsf.read.provenance import DELIVERY, SOURCE
from sparkpsf.timeline.months import HOUR
from sparkpsf.timeline.steps import is_irregular

# Times in doubt are few, and become gaps, if they are at most three, or this share both of all times and of the latest,
# on which a forecast leans most.
_FEW_TIMES = 3
_FEW_SHARE = 0.05
_LATEST_TIMES = 200
# From this share of the times on, it is the series' nature to have several rows for each.
_USUAL_SHARE = 0.4
# Readings follow each other by one step in this share of their gaps. Events that do so mostly come several to a step.
_REGULAR_SHARE = 2 / 3
_TALLY_COUNTS = 4  # equal rows that come in so many different numbers are events, and not readings that were sent again
# A time is compared with this many around it, to find how many meters there are.
_COUNTED_TIMES = 49
_NEARLY_ALL = 0.9


class Settled(NamedTuple):
    """A series with one value for each stamp.

    stamps, values: sorted. A sum that lacks some of its usual rows is NaN.
    empty: the stamps that have rows, but no value.
    replaced: the number of readings that a later row has corrected or withdrawn.
    """

    stamps: np.ndarray
    values: np.ndarray
    empty: np.ndarray
    replaced: int = 0
    findings: tuple[Finding, ...] = ()


def settle(times: np.ndarray, values: np.ndarray, provenance: np.ndarray | None, plan: Plan) -> Settled:
    """The rows are in the order of the input. Raises `Unclear`."""
    settings = plan.settings
    values = np.where(np.isfinite(values), values, np.nan)
    provenance = np.zeros((len(times), 2), dtype=np.int64) if provenance is None else provenance
    stamps = plan.clock.stamps(times, provenance[:, SOURCE], values)
    order = np.argsort(stamps, kind="stable")
    stamps, values = stamps[order], values[order]
    is_new, known = np.append(True, stamps[1:] != stamps[:-1]), ~np.isnan(values)
    if is_new.all():
        return Settled(stamps[known], values[known], stamps[~known])
    grid, moments = stamps[is_new], np.cumsum(is_new) - 1  # each row's moment is its index into the grid
    deliveries, sources = provenance[order, DELIVERY], provenance[order, SOURCE]
    are_events = settings.merges_rows and _are_events(grid, moments, values, plan)
    if not are_events and 2 * len(pd.unique(sources)) > len(sources) > 2 * _FEW_TIMES:
        sources = np.zeros_like(sources)  # they name rows, and not meters
    if not settings.merges_rows:
        _check_one_source(grid, moments, values, deliveries, sources, plan)

    # Corrections. A slot holds the rows that stand for the same reading or event, of which the latest count.
    slots = _groups(moments, sources) if settings.merges_rows else moments
    slots = _groups(slots, values) if are_events else slots
    kept = deliveries == _largest(slots, deliveries)
    is_doubled = _in_repeated_hour(stamps, _different(slots, values, kept), plan)
    if settings.last_row_wins and plan.has_order and not are_events:
        kept &= is_doubled | (order == _largest(slots, np.where(kept, order, -1)))
    largest_kept = _largest(slots, np.where(kept, values, np.nan))
    replaced = int(np.count_nonzero(~kept & known & (values != largest_kept)))
    kept &= known

    # Copies, and rows that still contradict each other.
    different, in_doubt = _different(slots, values, kept), np.zeros(len(grid), dtype=bool)
    if not are_events and _are_parts(grid, slots, different, plan):
        kept &= ~_copies_among_parts(slots, values, kept)
    elif not are_events:
        in_doubt[moments[(different > 1) & ~is_doubled]] = True
        kept &= ~_copies(slots, values, kept) & ~in_doubt[moments]
    findings = _doubts(grid, in_doubt, plan)

    if is_doubled.any() and seldom_falls(values[kept]):
        kept &= ~is_doubled | (values == largest_kept)  # a register has counted on in the second run of the hour
    stamps, values = merge_repeats(stamps[kept], values[kept], settings.adds_up)
    return Settled(stamps, values, np.setdiff1d(grid, stamps, assume_unique=True), replaced, findings)


def latest_readings(stamps: np.ndarray, provenance: np.ndarray | None, plan: Plan) -> np.ndarray:
    """Whether each row is of the latest delivery that has its stamp, or with `--aggregate last` the last of those."""
    slots = pd.factorize(stamps)[0]
    kept = np.ones(len(stamps), dtype=bool)
    if provenance is not None:
        kept = provenance[:, DELIVERY] == _largest(slots, provenance[:, DELIVERY])
    places = np.where(kept, np.arange(len(stamps)), -1)
    return places == _largest(slots, places) if plan.settings.last_row_wins else kept


def without_doubts(stamps: np.ndarray, values: np.ndarray, plan: Plan) -> np.ndarray:
    """A covariate's values, with NaN in rows that contradict another of the same stamp."""
    order = np.argsort(stamps, kind="stable")
    different = _different(pd.factorize(stamps[order])[0], values[order], np.ones(len(order), dtype=bool))
    values = values.copy()
    values[order[(different > 1) & ~_in_repeated_hour(stamps[order], different, plan)]] = np.nan
    return values


def merge_repeats(keys: np.ndarray, values: np.ndarray, adds_up: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Sorted distinct keys and their values' mean or sum. A sum that lacks some of its usual rows is NaN."""
    order = np.argsort(keys, kind="stable")
    if not (keys[order[1:]] == keys[order[:-1]]).any():
        return keys[order], values[order]
    order = np.lexsort((values, keys))  # by value too, so that the rounding does not depend on the rows' order
    unique, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    sums = np.add.reduceat(values[order], starts)
    if not adds_up:
        return unique, sums / counts
    usual = pd.Series(counts).rolling(_COUNTED_TIMES, min_periods=1).median().to_numpy()
    are_meters = np.mean(counts == usual) > _NEARLY_ALL
    return unique, np.where(are_meters & (counts < usual), np.nan, sums)


def _groups(*columns: np.ndarray) -> np.ndarray:
    """(rows,) a number from 0 up for each distinct combination, in the order in which they first occur."""
    groups = columns[0]
    for cells in columns[1:]:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups


def _largest(groups: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """(rows,) the largest of the numbers in each row's group. NaN counts for nothing."""
    largest = np.empty(groups.max(initial=0) + 1, dtype=numbers.dtype)
    largest[groups] = numbers
    np.fmax.at(largest, groups, numbers)
    return largest[groups]


def _copies(groups: np.ndarray, cells: np.ndarray, among: np.ndarray) -> np.ndarray:
    """(rows,) whether a row has the same cell as an earlier one of its group. Only the rows `among` are compared."""
    rows = np.flatnonzero(among & (np.bincount(groups, among)[groups] > 1))
    copies = np.zeros(len(groups), dtype=bool)
    copies[rows] = pd.Index(_groups(groups[rows], cells[rows])).duplicated()
    return copies


def _different(groups: np.ndarray, cells: np.ndarray, among: np.ndarray) -> np.ndarray:
    """(rows,) how many different cells each row's group has in the rows `among`, not counting NaN."""
    among = among & ~np.isnan(cells)
    return np.bincount(groups, among & ~_copies(groups, cells, among))[groups]


def _in_repeated_hour(stamps: np.ndarray, different: np.ndarray, plan: Plan) -> np.ndarray:
    """(rows,) whether a row is one of two from an hour that the clock has repeated, and not from a corrected night."""
    found = different == 2
    found[found] = plan.clock.may_repeat(stamps[found])
    crowded = stamps[different > 1]
    first, stop = (np.searchsorted(crowded, stamps[found] + reach) for reach in (-HOUR, HOUR + 1))
    found[found] = crowded[stop - 1] - crowded[first] < HOUR
    return found


def _is_regular(grid: np.ndarray) -> bool:
    gaps = np.diff(grid)
    return not len(gaps) or bool(np.mean(gaps <= 1.25 * np.median(gaps)) > _REGULAR_SHARE)


def _are_events(grid: np.ndarray, moments: np.ndarray, values: np.ndarray, plan: Plan) -> bool:
    """Events may look alike, and each one counts. A column of ones that is added up counts them too."""
    if plan.settings.counts_rows or (plan.clock.kind != "step" and is_irregular(grid)):
        return True
    is_tally = bool((values == values[0]).all())
    return is_tally and (len(np.unique(np.bincount(moments))) >= _TALLY_COUNTS or not _is_regular(grid))


def _are_parts(grid: np.ndarray, slots: np.ndarray, different: np.ndarray, plan: Plan) -> bool:
    """Whether different values in one slot are to be merged, as those of meters without a name or of a day's sales."""
    if not plan.settings.merges_rows:
        return False
    crowded = len(pd.unique(slots[different > 1])) / (slots.max() + 1)
    return not plan.settings.adds_up or crowded > _USUAL_SHARE or not _is_regular(grid)


def _copies_among_parts(slots: np.ndarray, values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Parts may be equal by chance. They are copies only where a slot has more rows than any near it has values.

    Even that says nothing if the values are so coarse that most slots have some equal ones among others.
    """
    copies = _copies(slots, values, among)
    rows, different = np.bincount(slots, among), np.bincount(slots, among & ~copies)
    same = _groups(slots, values)
    times = np.bincount(same, among)[same]
    is_uneven = (_largest(slots, times) * different[slots] > rows[slots])[among & (values != 0)]
    if not len(is_uneven) or is_uneven.mean() > _USUAL_SHARE:
        return np.zeros(len(slots), dtype=bool)
    meters = pd.Series(different).rolling(_COUNTED_TIMES, min_periods=1, center=True).max().to_numpy()
    return copies & (rows > meters)[slots]


def _are_few(chosen: np.ndarray) -> bool:
    """`chosen` says for each of a series' times whether it is one of those in question."""
    return bool(chosen.sum() <= _FEW_TIMES or max(chosen.mean(), chosen[-_LATEST_TIMES:].mean()) <= _FEW_SHARE)


def _check_one_source(
    grid: np.ndarray, moments: np.ndarray, values: np.ndarray, deliveries: np.ndarray, sources: np.ndarray, plan: Plan
) -> None:
    """Raise if an unused column tells apart rows that differ.

    With `--aggregate last`, a correction may differ in anything. It comes in a later delivery, though, or where those
    are not known, it concerns the smaller part of the times.
    """
    if (sources == sources[0]).all():
        return
    by_order = plan.settings.last_row_wins
    slots, known = _groups(moments, deliveries) if by_order else moments, ~np.isnan(values)
    apart = np.zeros(len(grid), dtype=bool)
    apart[moments[(_different(slots, values, known) > 1) & (_different(slots, sources, known) > 1)]] = True
    may_correct = by_order and not np.ptp(deliveries) and apart.mean() <= _USUAL_SHARE
    if not may_correct and not _are_few(apart):
        ways = "" if by_order else ", or --aggregate last if later rows correct earlier ones"
        raise mixed(
            f"{apart.sum():,} times, from {plan.clock.show(int(grid[apart][0]))} on, have rows with different values",
            ways,
            plan,
        )


def mixed(found: str, further_ways: str, plan: Plan) -> Unclear:
    names = " or ".join(f'"{name}"' for name in plan.sources)
    return Unclear(
        f"{found}, and {names} tells them apart. If that names series, add it with --id-col. Otherwise pass "
        f"--aggregate sum or mean to merge the rows, --aggregate count if they are events{further_ways}.",
        code=Code.MIXED,
    )


def _doubts(grid: np.ndarray, in_doubt: np.ndarray, plan: Plan) -> tuple[Finding, ...]:
    """A finding for times that become gaps. Raises if they are too many for that."""
    if not in_doubt.any():
        return ()
    count, first, settings = int(in_doubt.sum()), plan.clock.show(int(grid[in_doubt][0])), plan.settings
    found = f"{count:,} times, from {first} on, have" if count > 1 else f"{first} has"
    found += " rows with different values"
    if plan.has_order:
        advice = f"If later rows correct earlier ones, pass --aggregate {'last,sum' if settings.adds_up else 'last'}"
    else:
        advice = "The table does not show in which order its rows were written, so merge corrections into it"
    # The user has said that they are corrections, so the other times are not in doubt.
    if _are_few(in_doubt) or (settings.last_row_wins and in_doubt.mean() <= _USUAL_SHARE):
        return (Finding(Code.INPUT, f"{found}, which are left out. {advice}"),)
    merge = (
        "" if settings.merges_rows else ", or merge them with --aggregate sum or mean. Events take --aggregate count"
    )
    raise Unclear(f"{found}. {advice}. If they are several series, name their id with --id-col{merge}.")
