"""From a batch's values to each case's special days. Cases that have the same ones are worked out together."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from sparkpsf.models.anchored.calendar import WEEK, Weekend, weekends
from sparkpsf.models.anchored.special_days.apply import SpecialDays
from sparkpsf.models.anchored.special_days.departures import Departures
from sparkpsf.models.anchored.special_days.effects import doubts_of, expected_effects, shown_effects
from sparkpsf.models.anchored.special_days.kinds import (
    BESIDE,
    HOLIDAY,
    HolidayKinds,
    Kinds,
    day_table,
    event_kinds,
    holiday_kinds,
)
from sparkpsf.models.anchored.transform import Transform
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.recurring_dates import has_recurring_dates, recurring_dates
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.day_table import DayTable
from sparkpsf.utils.arrays import flat, known_mean

_WEIGHT_BESIDE = 0.5  # as an ordinary day, of one beside a holiday, which mostly is one
_SHARE_OF_A_DAY = 0.75  # of its steps, which a day needs to say something about its date


class _Calendar(NamedTuple):
    """What some cases have in common. `others` are their recurring dates, if they have any, and their events.

    weights: (days, steps of a day) with which each step counts as ordinary.
    """

    table: DayTable
    weekend: Weekend
    holidays: HolidayKinds
    others: list[Kinds]
    weights: np.ndarray


def learn_special_days(
    batch: Batch, cycles: np.ndarray, model: Transform | None, of_covariates: np.ndarray, first_origin: int
) -> dict[int, SpecialDays]:
    """By case, for those that have any. `cycles` are the model's, and `of_covariates` is what was taken out of them.

    Effects are factors, unless they must be in the units of the `model`, as the covariates' are.
    """
    found: dict[int, SpecialDays] = {}
    for cases, table, events in _candidates(batch, cycles):
        some, task = batch.take(cases), batch.tasks[cases[0]]
        transform = model.take(cases) if model else Transform.of(flat(some.cycles), np.ones(len(cases), dtype=bool))
        # The model's cycles have their spikes pulled in, and a special day may lie as far out.
        observed = some.actuals(np.zeros(1, dtype=np.int64), table.known)[:, 0]
        values = transform.forward(transform.raised(observed))
        by_day = table.of_steps(values - flat(of_covariates[cases]) if model else values)
        for own, calendar in _calendars(task, table, events, by_day):
            learned = _learned(calendar, by_day[own], transform.take(own), first_origin * task.cycle)
            found.update(zip(np.take(cases, own).tolist(), learned, strict=False))
    return found


def _candidates(batch: Batch, cycles: np.ndarray) -> Iterator[tuple[list[int], DayTable, list[Kinds]]]:
    """The cases that need a closer look, with their events. Most have nothing declared, and show no recurring date."""
    alike, events = defaultdict[Hashable, list[int]](list), dict[Hashable, list[Kinds]]()
    for case, task in enumerate(batch.tasks):
        if table := day_table(task):
            if (table, task.covariates) not in events:
                events[table, task.covariates] = event_kinds(task, table)
            alike[table, id(task.holidays), task.covariates if events[table, task.covariates] else None].append(case)
    for cases in alike.values():
        task = batch.tasks[cases[0]]
        table = day_table(task)
        assert table is not None
        if task.holidays is None and not events[table, task.covariates]:
            cases = np.compress(has_recurring_dates(table.first, table.means(flat(cycles)[cases])), cases).tolist()
        if cases:
            yield cases, table, events[table, task.covariates]


def _calendars(
    task: Task, table: DayTable, events: list[Kinds], by_day: np.ndarray
) -> Iterator[tuple[np.ndarray, _Calendar]]:
    """The rows of the (cases, days, steps of a day) values that have the same weekend and the same recurring dates."""
    days_off, offs = weekends(known_mean(by_day.reshape(len(by_day), -1, WEEK, table.per_day), axis=1))
    codes = days_off + WEEK * (offs @ 2 ** np.arange(WEEK))
    for cases in (np.flatnonzero(codes == code) for code in np.unique(codes)):
        weekend, weights = Weekend(int(days_off[cases[0]]), offs[cases[0]]), np.ones(by_day.shape[1:])
        holidays = holiday_kinds(task, table, weekend.off)
        weights[holidays.kinds.days] = _WEIGHT_BESIDE * (holidays.groups == BESIDE)[:, None]
        for each in events:
            weights[each.days] *= ~each.applies(table.per_day)
        counts = (~np.isnan(by_day[cases]) & (weights > 0)).sum(axis=2)
        is_whole = counts >= _SHARE_OF_A_DAY * counts.max(axis=1, keepdims=True)
        means = np.where(is_whole, known_mean(by_day[cases], axis=2), np.nan)
        has_dates = has_recurring_dates(table.first, means)
        if not has_dates.all():
            yield cases[~has_dates], _Calendar(table, weekend, holidays, events, weights)
        for row in np.flatnonzero(has_dates):
            dates = Kinds(*recurring_dates(table.first, means[row]))
            own = np.where(np.isin(np.arange(table.count), dates.days)[:, None], 0, weights)
            yield cases[row : row + 1], _Calendar(table, weekend, holidays, [dates, *events], own)


def _learned(calendar: _Calendar, by_day: np.ndarray, transform: Transform, held_out: int) -> Iterator[SpecialDays]:
    """For each case, or for none if no day is special. The steps from `held_out` on must be foreseen without them."""
    table, weekend, holidays, others, weights = calendar
    days = np.unique(np.concatenate([each.days for each in (holidays.kinds, *others)]))
    if not len(days):
        return
    usual = np.zeros(len(days))
    usual[np.searchsorted(days, holidays.kinds.days)] = holidays.depths
    departures = Departures.of(by_day, weights, days, usual, weekend)
    known, early = days < table.known_days, days < (table.places[held_out - 1] + 1) // table.per_day
    expected, parts = expected_effects(departures, days, holidays, others, known)
    shown = shown_effects(departures, expected)
    if (early != known).any():
        expected, _ = expected_effects(departures, days, holidays, others, early)

    effects = [each.effects + departures.spilled(each.effects) for each in (shown, expected)]
    layers = np.stack([*effects, *doubts_of(departures, shown, usual, table.known_days / WEEK), *parts], axis=1) * (
        weights[days] < 1
    )
    layers = np.pad(layers.reshape(*layers.shape[:2], -1), [(0, 0), (0, 0), (0, 1)])
    events = [each for each in others if each.covariate is not None]
    declared = np.concatenate([holidays.kinds.days[holidays.groups == HOLIDAY], *(each.days for each in events)])
    places, seen = table.places_among(days), np.count_nonzero(departures.seen, axis=2) > 0
    for case, (taken_out, foreseen, down, up, *own) in enumerate(layers):
        yield SpecialDays(
            table,
            transform.take([case]),
            places,
            taken_out,
            foreseen,
            doubts=np.array([down, up]),
            events={x.covariate: part for x, part in zip(others, own, strict=True) if x.covariate is not None},
            kinds=[holidays.kinds, *others],
            declared=declared,
            seen=days[seen[case]],
        )
