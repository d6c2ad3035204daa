"""A store's forecasts of totals, scored against the sum of the members that each run had."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparkpsf.cases.facts import Facts
from sparkpsf.cases.membership import TOTAL, TotalName
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.previous_run import State
from sparkpsf.evaluation.stored import Evaluated
from sparkpsf.evaluation.windows import scored_steps, without_history
from sparkpsf.read.layout import ID_SEPARATOR, Layout
from sparkpsf.read.parse.kinds import plain_name
from sparkpsf.results.outcome import Fitted, Forecast, Outcome, Scoring, Sizes
from sparkpsf.results.scores import bound_names
from sparkpsf.totals.tally import Tally

_ROUNDING = 1e-8  # of a sum's largest value


@dataclass(frozen=True)
class TotalPart:
    """Something of one total in one run. `content` is pickled `Members`, or a pickled `Forecast` of some steps."""

    level: str  # its plain name
    name: str  # as the table `totals` has it
    run: str
    content: bytes


@dataclass(frozen=True)
class Members:
    """Some members of the total `key`."""

    key: str
    cutoff: int | None
    tally: Tally

    @classmethod
    def added(cls, items: Sequence["Members"]) -> "Members":
        cutoff = max((each.cutoff for each in items if each.cutoff is not None), default=None)
        return cls(min(each.key for each in items), cutoff, Tally.added([each.tally for each in items]))


def counted_in(state: State, groups: str, plan: Plan) -> dict[str, float]:
    """How many times a series counted in each of a run's totals.

    Earlier releases kept only its `groups`, which nested. They named a total by its whole path if another had its
    name, so both names are given.
    """
    if state.totals is not None:
        return state.totals
    names, found = groups.split(ID_SEPARATOR), {}
    for depth, level in enumerate(["", *plan.settings.total_by]):
        if (depth or plan.settings.total) and (state.left_out is None or depth > state.left_out):
            for path in (names[:depth][-1:], names[:depth]):
                found[TotalName(level, " / ".join(path), "").key] = 1 / state.unit
    return found


def member_parts(run: str, forecast: Forecast, scoring: Scoring, factors: dict[str, float]) -> Iterator[TotalPart]:
    """A series' part in each of its totals. It cannot know whether their names had its variable, so it tells both."""
    for key, factor in factors.items():
        tally = Tally.of(forecast.times, forecast.values, scoring.actual, scoring.naive, factor)
        name, content = TotalName.parse(key), pickle.dumps(Members(key, forecast.cutoff, tally))
        for label in {name.label(has_variables=False), name.label(has_variables=True)}:
            yield TotalPart(plain_name(name.level or TOTAL), label, run, content)


def add_members(parts: Iterable[TotalPart]) -> Iterator[TotalPart]:
    """Parts that hold `Members`, as one for each total and run."""
    sums: dict[tuple[str, str, str], Members] = {}
    for part in parts:
        place, members = (part.level, part.name, part.run), pickle.loads(part.content)
        sums[place] = Members.added([sums[place], members]) if place in sums else members
    return (TotalPart(*place, pickle.dumps(members)) for place, members in sums.items())


def forecast_parts(layout: Layout, plan: Plan, rows: pa.RecordBatch) -> Iterator[TotalPart]:
    """From the table `totals`."""
    stamps = np.array(layout.stamps(rows[layout.time.name]))
    values = [np.array(rows[name]) for name in ("forecast", *bound_names(plan))]
    places = rows.select(["level", "group", "run"]).to_pandas().groupby(["level", "group", "run"]).indices
    for (level, name, run), own in places.items():
        forecast = Forecast(None, stamps[own], values[0][own], [each[own] for each in values[1:]])
        yield TotalPart(plain_name(level), name, run, pickle.dumps(forecast))


def evaluate_total(parts: Iterable[TotalPart], evaluated: Evaluated, plan: Plan) -> list[Outcome]:
    """An outcome for each run in which most of the members' values have come for some step, the latest first."""
    members: dict[str, Members] = {}
    forecasts: dict[str, list[Forecast]] = defaultdict(list)
    for part in parts:
        content = pickle.loads(part.content)
        if isinstance(content, Forecast):
            forecasts[part.run].append(content)
        else:
            members[part.run] = Members.added([members[part.run], content]) if part.run in members else content

    found: list[Outcome] = []
    for run in (run for run in reversed(evaluated.runs) if run in members and run in forecasts):
        if scored := scored_steps(*_beside_members(forecasts[run], members[run]), False, plan):
            key = found[0].key if found else members[run].key
            facts = Facts(rows=0, variable=TotalName.parse(key).variable)
            row = Outcome(key=key, window=len(found), status="ok", facts=facts, sizes=Sizes(len(scored[0].times)))
            row.forecast, row.scoring = scored
            found.append(row)
    if found:
        found[0].details, found[0].fitted = without_history(), _mean_errors(found)
    return found


def _beside_members(parts: list[Forecast], members: Members) -> tuple[Forecast, Scoring]:
    """A total has no history of its own here, so no scale for MASE.

    Its members' forecasts added up to its own. Where they do not now, some count in a later run that repeated them, or
    are damaged, and the step is not scored.
    """
    stamps, own = np.unique(np.concatenate([x.times for x in parts]), return_index=True)
    values = np.hstack([[each.values, *each.bounds] for each in parts])[:, own]
    tally = members.tally.at(stamps)
    scoring = tally.scoring(tally.forecast)
    is_whole = np.isclose(tally.forecast, values[0], rtol=0, atol=_ROUNDING * np.abs(values[0]).max(initial=0))
    scoring.actual[~is_whole] = np.nan
    return Forecast(members.cutoff, stamps, values[0], list(values[1:])), scoring


def _mean_errors(windows: list[Outcome]) -> Fitted:
    """For the report, which compares these two."""
    steps = [[x.scoring.actual, x.forecast.values, x.scoring.naive] for x in windows if x.scoring and x.forecast]
    actual, forecast, naive = np.hstack(steps)
    return Fitted(validation_error=np.abs(actual - forecast).mean(), naive_error=np.abs(actual - naive).mean())
