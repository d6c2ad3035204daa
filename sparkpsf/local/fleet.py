"""The series of a run on this machine, each with its attributes, its covariates and its last run."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.cases.case import Series
from sparkpsf.cases.covariates import CovariateRows, covariate_key
from sparkpsf.cases.feeds import Feeds
from sparkpsf.cases.observations import own_step, shows_step
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.roster import ABSENT, Kept, Recall, Roster
from sparkpsf.read.attribute_reader import ListedRow
from sparkpsf.read.attributes import Attributes, Sighting
from sparkpsf.read.layout import Layout
from sparkpsf.read.rows import Rows, usual_end
from sparkpsf.results.arrow import from_batches
from sparkpsf.results.roll_call import MOST_LISTED, Keys, RollCall
from sparkpsf.store.stored_rows import StoredRows
from sparkpsf.timeline.steps import commonest_step
from sparkpsf.timeline.strays import FEWEST_SOUND, fleet_ends

LocalFeeds = Feeds[Rows, list[ListedRow]]


def gather_fleet(feeds: LocalFeeds, layout: Layout, plan: Plan) -> tuple[list[Series], Plan, RollCall[pa.Table]]:
    """The series, the plan with what they show together, and which are absent."""
    found = feeds.series.between(plan.since, plan.until).with_provenance()
    plan.check_rows(len(found))
    if plan.until is None and plan.since is None:
        layout.check_series(len(found), len(feeds.series.times))
    listing = _Listing(feeds.attributes or [], plan)
    fleet = [Series(x.key, x.times, x.values, own, listing.attributes(x.key, x.sightings)) for x, own in found]
    plan = _surveyed(fleet, plan)

    plan, last, search, roster = feeds.earlier(plan)
    states, searched = stored_states(last), stored_states(search)
    expected: dict[str, int | None] = {}
    lost = None
    if roster:
        had = states if roster.series == last else stored_states(roster.series)
        lost = max(roster.series.series - len(had), last.series - len(states) if last else 0)
        expected = dict.fromkeys(listing.keys_without(fleet) if lost else ()) | _expected(had, roster, listing, plan)
    elif plan.since is not None:
        expected = dict.fromkeys([*feeds.series.keys_before(plan.since), *feeds.unopened])
    fleet, roll_call = _called(fleet, expected, roster.recall if roster else None, listing)
    roll_call = roll_call.with_lost(lost, roster, len(found))

    tables = [
        {
            x.key: CovariateRows(x.times, x.values, own)
            for x, own in each.between(plan.covariates_since, None).with_provenance()
        }
        for each in feeds.covariates
    ]

    def completed(series: Series) -> Series:
        keys = (covariate_key(table, series.key, series.attributes) for table in plan.covariates)
        own = tuple(rows.get(key) for key, rows in zip(keys, tables, strict=True))
        return series._replace(previous=states.get(series.key), covariates=own, searched=searched.get(series.key))

    for table, rows in zip(plan.covariates, tables, strict=True):
        if table.links:
            unused = set(rows) - {covariate_key(table, series.key, series.attributes) for series in fleet}
            roll_call = replace(roll_call, unused=Keys.of(unused))
    return list(map(completed, fleet)), plan, roll_call


def stored_states(stored: StoredRows | None) -> dict[str, str]:
    details = stored.read() if stored else None
    return dict(zip(details["series_key"].to_pylist(), details["state"].to_pylist(), strict=True)) if details else {}


class _Listing:
    """The rows of `--attributes`, by series."""

    def __init__(self, rows: list[ListedRow], plan: Plan) -> None:
        self._plan = plan
        self._rows: dict[str, list[Sighting]] = defaultdict(list)
        for place, row in enumerate(rows):
            self._rows[row.key].append(Sighting(row.text, place))

    def rows_of(self, key: str) -> list[Sighting]:
        return self._rows.get(self._plan.attributes.key_of(key), []) if self._plan.attributes else []

    def keys_without(self, fleet: list[Series]) -> set[str]:
        """The keys in the rows that no series of the fleet has."""
        reader = self._plan.attributes
        return set(self._rows) - {reader.key_of(series.key) for series in fleet} if reader else set()

    def attributes(self, key: str, sightings: list[Sighting]) -> Attributes:
        reader = self._plan.attributes
        return reader.resolved(sightings, self.rows_of(key)) if reader else Attributes.of(sightings)

    def is_retired(self, key: str) -> bool:
        return Attributes.of([], self.rows_of(key)).is_retired_by(self._plan.present)


def _expected(had: Iterable[str], roster: Roster, listing: _Listing, plan: Plan) -> dict[str, int | None]:
    """Each series that the last run had or still looked for, with the stamp that would be its `missed`."""
    assert plan.usual_end is not None
    expected: dict[str, int | None] = dict.fromkeys(had, plan.clock.stamp(plan.usual_end))
    for row in roster.absent.read().to_pylist():
        key, missed = row["series_key"], row["missed"]
        expected[key] = missed
        if not listing.rows_of(key) and (missed is None or missed < roster.since):
            del expected[key]
    return expected


def _called(
    fleet: list[Series], expected: dict[str, int | None], recall: Recall | None, listing: _Listing
) -> tuple[list[Series], RollCall[pa.Table]]:
    """The fleet with the series that were recalled, and how it stands to those that were expected and listed."""
    present = {series.key for series in fleet}
    valued = {series.key for series in fleet if np.isfinite(series.values).any()} if recall else present
    wanted = {key for key in expected.keys() - valued if not listing.is_retired(key)}
    recalled = _recalled(recall, wanted, listing) if recall and wanted else {}
    absent = sorted(wanted - present | recalled.keys())
    unlisted = [series.key for series in fleet if not listing.rows_of(series.key)]
    roll_call = RollCall(
        absent=pa.table([absent, [expected[key] for key in absent]], schema=ABSENT).rename_columns(["key", "missed"]),
        absent_count=len(absent),
        absent_keys=absent[:MOST_LISTED],
        missed=sum(expected[key] is not None for key in absent),
        listed=len(fleet) - len(unlisted),
        unlisted=Keys.of(unlisted),
        unmatched=Keys.of([key for key in listing.keys_without(fleet) if not listing.is_retired(key)]),
    )
    return [*(series for series in fleet if series.key not in recalled), *recalled.values()], roll_call


def _recalled(recall: Recall, keys: set[str], listing: _Listing) -> dict[str, Series]:
    kept = recall.kept.read()
    kept = kept.filter(pc.is_in(kept["series_key"], pa.array(keys, pa.string())))
    found = filter(None, map(recall.rows, from_batches(kept.to_batches(), Kept)))
    return {x.key: Series(x.key, x.times, x.values, None, listing.attributes(x.key, x.sightings)) for x in found}


def _surveyed(fleet: list[Series], plan: Plan) -> Plan:
    ends = fleet_ends([(series.times, series.values) for series in fleet])
    in_service = [
        end
        for end, x in zip(ends, fleet, strict=True)
        if len(x.times) >= FEWEST_SOUND and not x.attributes.is_retired_by(plan.present)
    ]
    usual = usual_end(in_service)
    plan = replace(
        plan.with_calendars(series.attributes.holidays for series in fleet),
        fleet_end=max((each for each in ends if each is not None), default=None),
        usual_end=usual_end(ends) if usual is None else usual,
    )
    if not plan.needs_fleet_step(all(shows_step(series.times) for series in fleet)):
        return plan
    return replace(plan, fleet_step=commonest_step((own_step(x.times, x.values, plan), 1) for x in fleet))
