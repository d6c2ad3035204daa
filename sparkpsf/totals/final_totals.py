"""A total as it is delivered: the sum of its reconciled members, with intervals and a track record of its own."""

import pickle
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparkpsf.cases.plan import Plan
from sparkpsf.cases.previous_run import State
from sparkpsf.cases.track_record import TrackRecord
from sparkpsf.results.conclusion import conclude
from sparkpsf.results.contribution import Steps
from sparkpsf.results.explanation import stored_bounds
from sparkpsf.results.outcome import Effects, Forecast
from sparkpsf.timeline.steps import parse_step
from sparkpsf.totals.base_forecasts import Total
from sparkpsf.totals.tally import Finals, StepSums, Tally
from sparkpsf.uncertainty.distribution import SHARES, Distribution

# The quantiles from this share outwards reach the sum without the silent members. Those nearer the median go part way.
_SILENT_SHARE = 0.1


def conclude_total(row: Total, summed: bytes | None, previous: str | None, plan: Plan) -> None:
    """`summed` are its members' pickled `Finals`, and `previous` is its `State` in the last run, as JSON."""
    if not (summed and row.member and row.forecast and row.distribution):
        return
    finals: Finals = pickle.loads(summed)
    members: Steps = pickle.loads(row.member)
    forecast, (now,) = row.forecast, finals.now
    limits = np.minimum(members.floor, now.forecast), np.maximum(members.cap, now.forecast)
    distribution = pickle.loads(row.distribution).moved(now.forecast - forecast.values, *limits)
    forecast.values = now.forecast
    if row.scoring:
        row.scoring = replace(now.scoring(now.forecast, row.scoring.scale), reading=row.scoring.reading)
    conclude(row, _reaching(distribution, members), plan)
    row.effects = _effects(finals.effects, forecast.times) if row.details else None
    row.sizes.effects = len(row.effects.times) if row.effects else 0
    _keep_record(row, forecast, finals.earlier, previous, plan)


def _reaching(distribution: Distribution, own: Steps) -> Distribution:
    """A total's distribution also reaches what its members may do instead of their forecasts."""
    reach = np.clip((SHARES[:, None] - 0.5) / (0.5 - _SILENT_SHARE), -1, 1)
    widened = distribution.values + reach * np.where(reach < 0, own.may_fall, own.may_rise)
    # The limits of those that have left are gone too, so the sum may pass them as far as 0.
    return distribution.widened(np.clip(widened, np.minimum(own.floor, 0), np.maximum(own.cap, 0)))


def _effects(summed: dict[str, StepSums], stamps: np.ndarray) -> Effects | None:
    """The members' effects, which come from each one's own station."""
    names = sorted(summed)
    effects = [summed[name].at(stamps).values[0] for name in names]
    return (
        Effects(np.tile(stamps, len(names)), [x for x in names for _ in stamps], np.ravel(effects)) if names else None
    )


def _keep_record(row: Total, forecast: Forecast, earlier: list[Tally], previous: str | None, plan: Plan) -> None:
    """Score what the last run delivered, and keep tonight's forecast for the next."""
    if not row.details:
        return
    state, record = State.loads(row.details.state), TrackRecord()
    with suppress(ValueError, TypeError):  # a damaged run has an alert already
        last = State.loads(previous) if previous else None
        if last and earlier and last.step == state.step:
            delivered = [*last.waiting, last]
            came = [earlier[0].at(np.array(x.stamps, dtype=np.int64)).scoring(np.array(x.forecast)) for x in delivered]
            record = TrackRecord.of(delivered, [x.actual for x in came], [x.naive for x in came], plan)
    cycle_length = (row.facts.cycle or 1) * parse_step(state.step).length
    waiting = record.beside(forecast.times, forecast.cutoff or 0, cycle_length).waiting
    row.previous, row.details.previous_course = record.score, record.course
    bounds = stored_bounds(forecast.bounds, plan)
    row.details.state = replace(state, forecast=forecast.values.tolist(), bounds=bounds, waiting=waiting).dumps()
