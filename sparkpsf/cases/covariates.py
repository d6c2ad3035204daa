"""The rows of covariates that reach a series, put on its clock and lined up at an origin."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparkpsf.cases.origins import Origin
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.repeats import latest_readings, without_doubts
from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.align_covariates import Aligned, align, steps_of
from sparkpsf.prepare.event_lists import as_event_list
from sparkpsf.prepare.task import Task
from sparkpsf.prepare.tracks import Track
from sparkpsf.read.attributes import Attributes
from sparkpsf.read.covariate_reader import CovariateTable
from sparkpsf.read.layout import ID_SEPARATOR, label_of
from sparkpsf.read.parse.kinds import plain_name
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import TimeKind
from sparkpsf.timeline.zones import Clock

# A forecast is stale at twice its usual age, and half a period more. The usual age is the upper quartile of two weeks',
# so that a service which rests at weekends is not stale on each Sunday.
_STALE_AGE = 2
_USUAL_AGE = 0.75
_COMPARED_PERIODS = 14


class CovariateRows(NamedTuple):
    """The rows that a table of covariates has for one series or station. `values` is (rows, the table's width)."""

    times: np.ndarray
    values: np.ndarray
    provenance: np.ndarray | None = None


def covariate_key(table: CovariateTable, key: str, attributes: Attributes) -> str:
    """Under which of a table's keys a series finds its rows."""
    if not table.by_id and not table.in_input:
        return attributes.link
    return ID_SEPARATOR.join(key.split(ID_SEPARATOR)[: table.by_id])


def station_of(key: str, attributes: Attributes, plan: Plan) -> tuple[str, ...]:
    """Series that agree in this have the same covariates."""
    return tuple(covariate_key(table, key, attributes) for table in plan.covariates)


def tracks_of(found: tuple[CovariateRows | None, ...], key: str, attributes: Attributes, plan: Plan) -> list[Track]:
    """One for each covariate. If both tables have it, the input's rows add to the second table's at either end."""
    tracks: dict[str, Track] = {}
    clock = plan.clock
    for table, rows in zip(plan.covariates, found, strict=True):
        times, values, provenance = rows or CovariateRows(np.empty(0, dtype=np.int64), np.empty((0, table.width)))
        stamps = _stamps(times, table.kind, table.zone, plan, values)
        if may_repeat := not table.issued and not (stamps[1:] > stamps[:-1]).all():
            latest = latest_readings(stamps, provenance, plan)
            stamps, values = stamps[latest], values[latest]
        issued = None
        if table.issued:
            # A row without a time of issue is an observation, known once its own time has come.
            given = np.flatnonzero(~np.isnan(values[:, -1]))
            issued = stamps.copy()
            issued[given] = _stamps(values[given, -1].astype(np.int64), table.issued, table.zone, plan)
        wall = clock.wall(stamps)
        for index, (name, discrete) in enumerate(zip(table.names, table.discrete, strict=True)):
            cells = values[:, index]
            if may_repeat and not discrete and not plan.settings.merges_rows:
                cells = without_doubts(stamps, cells, plan)
            track = Track.of(name, discrete, wall, cells, issued)
            track = track if table.in_input or clock.kind == "step" else as_event_list(track)
            if issued is not None:
                track = replace(track, forecast_issues=np.unique(issued[(issued < stamps) & np.isfinite(cells)]))
            track = track if rows else replace(track, absence=_absence(table, key, attributes))
            same = next((x for x in tracks if plain_name(x) == plain_name(name) and x not in table.names), name)
            own = tracks.pop(same, None)
            tracks[name] = track.continuing(own, clock.from_wall) if own else track
    return list(tracks.values())


def _absence(table: CovariateTable, key: str, attributes: Attributes) -> str | None:
    """Why a series finds no rows, if that is for its key."""
    if not table.links:
        return None
    own = label_of(covariate_key(table, key, attributes))
    if not own:
        return f"it has no {table.links}, by which to find its covariates"
    return f"the covariates have no rows for {table.links} {own!r}, only for others such as {table.examples}"


def aligned_at(task: Task, tracks: list[Track], limit: int, plan: Plan, shared: dict[Hashable, Aligned]) -> Aligned:
    """The covariates on a task's steps, as issued by the stamp `limit`. A station's cases find them in `shared`."""
    key = *tracks, limit, steps_of(task)
    if key in shared:
        return shared[key].checked(task)
    return shared.setdefault(key, _aligned(task, tracks, limit, plan))


def _aligned(task: Task, tracks: list[Track], limit: int, plan: Plan) -> Aligned:
    aligned = align(task, tracks, limit, plan.model.options.validation, plan.settings.screen == "on")
    used = [track for track in tracks if aligned.covariates and track.name in aligned.covariates.names]
    step = task.axis.step
    period = task.cycle * step.size if step.unit == "count" else max(DAY, int(step.length))
    stale = filter(None, (_staleness(track, limit, period, plan.clock) for track in used))
    return aligned._replace(findings=[*aligned.findings, *stale])


def issue_limit(tracks: list[Track], origin: Origin, plan: Plan) -> int:
    """The stamp by which rows of covariates count as issued. Without `--as-of`, a forecast knows all that is there."""
    if plan.backtest:
        return origin.issued
    issues = [int(track.issued.max()) for track in tracks if track.issued is not None and len(track.issued)]
    return plan.as_of if plan.as_of is not None else max([origin.issued, *issues])


def _staleness(track: Track, limit: int, period: int, clock: Clock) -> Finding | None:
    """A finding, if the covariate's latest forecast is much older at the stamp `limit` than is usual at that time.

    `period` is the distance between runs, such as a day. Flags and categories are planned rather than forecast.
    """
    if track.discrete or track.forecast_issues is None:
        return None
    issues = track.forecast_issues[track.forecast_issues <= limit]
    if not len(issues):
        return None
    age = limit - int(issues[-1])
    # The same time in earlier periods, while forecasts still came. A table that keeps only its latest shows none.
    earlier = limit - period * (age // period + 1 + np.arange(_COMPARED_PERIODS))
    earlier = earlier[earlier >= issues[0]]
    ages = earlier - issues[np.searchsorted(issues, earlier, side="right") - 1]
    usual = np.quantile(ages, _USUAL_AGE) if len(ages) else period
    if age <= max(_STALE_AGE * usual, usual + period / 2):
        return None
    message = f'"{track.name}" was last forecast at {clock.show(int(issues[-1]))}, much longer ago than usual'
    return Finding(Code.COVARIATE_STALE, message)


def _stamps(
    times: np.ndarray, kind: TimeKind, zone: str | None, plan: Plan, values: np.ndarray | None = None
) -> np.ndarray:
    """Another table's times as the series' stamps. `zone` is as in its `CovariateTable`.

    A date begins at midnight on the series' wall clock, and the series' own dates are days in `--timezone`.
    """
    clock = plan.clock
    if kind == "date":
        return clock.from_wall(times)
    if clock.zone is None and clock.kind != "instant" and (zone or kind == "instant"):
        days = Clock(kind, plan.settings.timezone or zone, zone)
        return days.wall(days.stamps(times, values=values))
    return Clock(kind, clock.zone or zone, zone or clock.input_zone).stamps(times, values=values)
