"""A store's forecasts of totals, scored against the sum of the members that each run had."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparkpsf.cases.facts import Facts
from sparkpsf.cases.plan import Plan
from sparkpsf.evaluation.stored import Evaluated
from sparkpsf.evaluation.windows import scored_steps, without_history
from sparkpsf.read.layout import Layout, label_of
from sparkpsf.read.parse.kinds import plain_name
from sparkpsf.results.outcome import Fitted, Forecast, Outcome, Scoring, Sizes
from sparkpsf.results.scores import bound_names
from sparkpsf.totals.levels import depths
from sparkpsf.totals.reconcile import TOTAL, above, own_name

_ROUNDING = 1e-8  # of a sum's largest value


@dataclass(frozen=True)
class TotalPart:
    """Something of one total in one run. `content` is pickled `Members`, or a pickled `Forecast` of some steps."""

    depth: int
    name: str  # as the table `totals` has it
    run: str
    content: bytes


@dataclass(kw_only=True)
class ScoredTotal(Outcome):
    depth: int
    name: str
    has_namesake: bool = False  # its `name` is whole already


@dataclass(frozen=True)
class Members:
    """Some members of a total. `sums` is (3, steps) their forecasts, their values and seasonal naive's forecasts."""

    groups: str
    cutoff: int | None
    stamps: np.ndarray
    sums: np.ndarray

    def plus(self, other: "Members") -> "Members":
        stamps = np.union1d(self.stamps, other.stamps)
        sums = np.zeros((3, len(stamps)))
        for part in (self, other):
            sums[:, np.searchsorted(stamps, part.stamps)] += part.sums
        cutoff = max((each.cutoff for each in (self, other) if each.cutoff is not None), default=None)
        return Members(min(self.groups, other.groups), cutoff, stamps, sums)


def member_parts(run: str, members: Members, left_out: int | None, plan: Plan) -> Iterator[TotalPart]:
    """A series' part in each of its totals. It cannot know by which of its two names a total went, so it tells both."""
    for depth in (depth for depth in depths(plan) if left_out is None or depth > left_out):
        groups = above(members.groups, depth)
        for name in {own_name(groups), label_of(groups) or TOTAL}:
            yield TotalPart(depth, name, run, pickle.dumps(members))


def add_members(parts: Iterable[TotalPart]) -> Iterator[TotalPart]:
    """Parts that hold `Members`, as one for each total and run."""
    sums: dict[tuple[int, str, str], Members] = {}
    for part in parts:
        place, members = (part.depth, part.name, part.run), pickle.loads(part.content)
        sums[place] = sums[place].plus(members) if place in sums else members
    return (TotalPart(*place, pickle.dumps(members)) for place, members in sums.items())


def forecast_parts(layout: Layout, plan: Plan, rows: pa.RecordBatch) -> Iterator[TotalPart]:
    """From the table `totals`."""
    levels = [plain_name(name) for name in (TOTAL, *layout.totals)]
    stamps = np.array(layout.stamps(rows[layout.time.name]))
    values = [np.array(rows[name]) for name in ("forecast", *bound_names(plan))]
    places = rows.select(["level", "group", "run"]).to_pandas().groupby(["level", "group", "run"]).indices
    for (level, name, run), own in places.items():
        if plain_name(level) in levels:
            forecast = Forecast(None, stamps[own], values[0][own], [each[own] for each in values[1:]])
            yield TotalPart(levels.index(plain_name(level)), name, run, pickle.dumps(forecast))


def evaluate_total(
    depth: int, name: str, parts: Iterable[TotalPart], evaluated: Evaluated, plan: Plan
) -> list[ScoredTotal]:
    """An outcome for each run in which all the members' values have come for some step, the latest first."""
    members: dict[str, Members] = {}
    forecasts: dict[str, list[Forecast]] = {}
    for part in parts:
        content = pickle.loads(part.content)
        if isinstance(content, Forecast):
            forecasts.setdefault(part.run, []).append(content)
        else:
            members[part.run] = members[part.run].plus(content) if part.run in members else content

    found: list[ScoredTotal] = []
    for run in (run for run in reversed(evaluated.runs) if run in members and run in forecasts):
        if scored := scored_steps(*_beside_members(forecasts[run], members[run]), False, plan):
            groups = above(members[run].groups, depth)
            row = ScoredTotal(key=groups, window=len(found), status="ok", facts=Facts(rows=0), depth=depth, name=name)
            row.groups, (row.forecast, row.scoring), row.sizes = groups, scored, Sizes(len(scored[0].times))
            found.append(row)
    if found:
        found[0].details, found[0].fitted = without_history(), _mean_errors(found)
    return found


def _beside_members(parts: list[Forecast], members: Members) -> tuple[Forecast, Scoring]:
    """A total has no history of its own here, so no scale for MASE.

    Its members' forecasts added up to its own. Where they do not now, some are missing, and the step is not scored.
    """
    stamps, own, theirs = np.intersect1d(np.concatenate([x.times for x in parts]), members.stamps, return_indices=True)
    values = np.hstack([[each.values, *each.bounds] for each in parts])[:, own]
    forecast = Forecast(members.cutoff, stamps, values[0], list(values[1:]))
    summed, actual, naive = members.sums[:, theirs]
    is_whole = np.isclose(summed, values[0], rtol=0, atol=_ROUNDING * np.abs(values[0]).max(initial=0))
    return forecast, Scoring(np.where(is_whole, actual, np.nan), naive, np.nan, [])


def _mean_errors(windows: list[ScoredTotal]) -> Fitted:
    """For the report, which compares these two."""
    steps = [[x.scoring.actual, x.forecast.values, x.scoring.naive] for x in windows if x.scoring and x.forecast]
    actual, forecast, naive = np.hstack(steps)
    return Fitted(validation_error=np.abs(actual - forecast).mean(), naive_error=np.abs(actual - naive).mean())
