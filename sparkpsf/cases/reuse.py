"""`--reuse`: taking over each series' choice from the store's last forecast or from a search, and why one is not."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple
from zlib import crc32

from sparkpsf.cases.case import Series
from sparkpsf.cases.observations import Observations
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.previous_run import LastNight, State
from sparkpsf.models.options import ModelOptions
from sparkpsf.read.attributes import Attributes
from sparkpsf.store.backfills import origin
from sparkpsf.store.manifest import Manifest
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import Step, parse_step
from sparkpsf.utils.option import flag_name

# A choice is searched again at this age, so that it follows the seasons.
_OLD_CYCLES = 14
_OLD_DAYS = 90
# The settings that a choice depends on. A store keeps their checksum, so these names' order is part of its format.
_OF_THE_MODEL = (
    *("k", "w", "seed", "validation", "select", "scaling", "clusterer", "linkage"),
    *("degree", "threshold", "seasons", "lags"),
)
_OF_THE_CASES = ("model", "history", "holidays", "pooled", "timezone")
_GRID = ("k", "w", "select")  # a forecast that leaves these unset takes a search's choice, whatever they were there
_DEFAULTS = asdict(ModelOptions())


def on_searched_grid(series: Series, plan: Plan) -> Series:
    """A series of the reused search gets that one's grid, on which its choice lies, unless it has its own."""
    if series.searched is None:
        return series
    own = series.attributes
    k, w = (",".join(map(str, plan.search[name] or ())) for name in ("k", "w"))
    return series._replace(attributes=own._replace(k=own.k or k, w=own.w or w))


def fingerprint(plan: Plan, attributes: Attributes, step: Step, cycle: int, **instead: Any) -> int:
    """Equal for two runs if a series' choice in one may be reused in the other. `instead` replaces model options."""
    plan = plan.for_series(attributes)
    options = vars(plan.model.of_a_series(*attributes.method).options) | instead
    # Without a clusterer the list is the first release's, whose choices then still hold.
    of_the_model = [options[name] for name in _OF_THE_MODEL if name != "clusterer" or options[name]]
    of_the_cases = [getattr(plan.settings, name) for name in _OF_THE_CASES]
    covariates = [name for table in plan.covariates for name in table.names]
    return crc32(json.dumps([str(step), cycle, *of_the_model, *of_the_cases, *covariates]).encode())


def _is_young(steps: float, step: Step, cycle: int) -> bool:
    return steps < _OLD_CYCLES * cycle and (step.unit == "count" or steps * step.length < _OLD_DAYS * DAY)


def choice_to_reuse(
    last_night: LastNight, searched: str | None, observations: Observations, attributes: Attributes, end: int
) -> State | str:
    """The state with the newest choice that holds at the origin `end`, or else a key of the manifest's `not_reused`.

    `searched` is the series' state in a search, as JSON. Of two choices from the same origin, that one counts.
    """
    plan, step, cycle, last = observations.plan, observations.axis.step, observations.cycle, last_night.state

    def judged(state: State, **instead: Any) -> State | str:
        if not state.choice:
            return "no_choice"
        if state.fingerprint != fingerprint(plan, attributes, step, cycle, **instead):
            return "other_settings"
        if last and last_night.record.score.worse and state.chosen_at <= last.chosen_at:
            return "worse"
        if state.chosen_at > end:
            return "later"
        return state if _is_young(end - state.chosen_at, step, cycle) else "old"

    found: list[State | str] = []
    if searched:
        with suppress(ValueError, TypeError):  # a damaged state is as good as none
            found.append(
                judged(State.loads(searched), **{name: plan.search[name] for name in ("validation", "select")})
            )
    found += [judged(last)] if last else []
    holding = [each for each in found if isinstance(each, State)]
    return max(holding, key=lambda state: state.chosen_at) if holding else next(iter(found), "new")


class Sources(NamedTuple):
    """The search that a forecast draws on, if any, and in words what stands against the store's other runs."""

    search: Manifest | None
    obstacles: list[str]

    @classmethod
    def of(cls, runs: list[Manifest], previous: Manifest | None, settings: dict[str, Any], at: int) -> "Sources":
        """For a forecast with these `settings` from the origin `at`. `runs` are the store's, the latest first."""
        searches = [run for run in runs if run["kind"] == "search"]
        against = [next(_against_a_search(run, settings, at), None) for run in searches]
        if None in against:
            return cls(searches[against.index(None)], [])
        obstacles = [f"the search {run['run_id']!r} {words}" for run, words in zip(searches[:1], against, strict=False)]
        if previous is None:
            obstacles.append(
                "the store has no earlier forecast" if searches else "the store has no earlier run to reuse"
            )
        elif words := next(_other_settings(previous, settings, ()), None):
            obstacles.append(f"the forecast {previous['run_id']!r} {words}")
        return cls(None, obstacles)


def _against_a_search(run: Manifest, settings: dict[str, Any], at: int) -> Iterator[str]:
    unset = [name for name in _GRID if settings[name] == _DEFAULTS[name]]
    yield from _other_settings(run, settings, (*unset, "validation"))
    age = at - origin(run)
    steps = [(parse_step(each["step"]), each["cycle"]) for each in run["input"]["steps"]]
    if age < 0:
        yield f"saw values up to {run['origin']}, after this run's origin"
    elif not any(cycle and _is_young(age / step.length, step, cycle) for step, cycle in steps):
        yield f"is from {run['origin']}, and a choice holds for {_OLD_CYCLES} cycles or {_OLD_DAYS} days"


def _other_settings(run: Manifest, settings: dict[str, Any], ignored: tuple[str, ...]) -> Iterator[str]:
    def described(given: dict[str, Any], name: str) -> str:
        if name == "pooled":
            return "--pool" if given.get("pool") or given.get("pool_by") else "no --pool"
        value = given.get(name, _DEFAULTS.get(name))
        spelled = ",".join(map(str, value)) if isinstance(value, list | tuple) else value
        return f"no {flag_name(name)}" if value is None else f"{flag_name(name)} {spelled}"

    for name in (*_OF_THE_CASES, *_OF_THE_MODEL):
        theirs, ours = described(run["settings"], name), described(settings, name)
        if theirs != ours and name not in ignored:
            yield f"had {theirs}, and this run has {ours}"
