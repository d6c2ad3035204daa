"""Alerts: the findings for which a series needs a look. It has at most one of each code."""

from collections.abc import Iterable, Sequence

import pyarrow as pa

from sparkpsf.cases.plan import Plan
from sparkpsf.findings import ALERTS, Code, Finding, joined
from sparkpsf.read.layout import Layout, label_of
from sparkpsf.results.arrow import from_batches
from sparkpsf.results.lateness import Present, Span
from sparkpsf.results.outcome import Status
from sparkpsf.results.scores import score_table
from sparkpsf.scores import is_behind
from sparkpsf.utils.numbers import for_people
from sparkpsf.utils.secrets import without_secrets


def own_alerts(row: Status, plan: Plan) -> dict[str, Finding]:
    """The alerts, by code, that a series' latest case shows by itself.

    Lateness against the fleet takes the other series, and a backtest's error takes its other windows.
    """
    if row.is_retired or row.is_recalled:
        return {}
    found = list(row.findings)
    if row.failure:
        found.append(Finding(Code.SKIPPED if row.status == "skipped" else Code.FALLBACK, row.failure.message))
    if row.previous.worse:
        error, expected = row.previous.previous_error or 0, row.previous.previous_expected_error or 0
        message = f"on its new values the error was {for_people(error)}, where {for_people(expected)} was expected"
        found.append(Finding(Code.WORSE, message))
    # A mean gives up some absolute error so that it adds up, and is not blamed for that.
    if not plan.backtest and row.fitted.least_error is not None and row.fitted.naive_error:
        found += _behind_naive(row.fitted.least_error / row.fitted.naive_error)
    return by_code(found)


def by_code(findings: Iterable[Finding]) -> dict[str, Finding]:
    """The alerts among some findings. Those of one code become one."""
    found = list(findings)
    messages = {code: joined(each for each in found if each.code == code) for code in ALERTS} if found else {}
    return {code: Finding(code, message) for code, message in messages.items() if message}


def _behind_naive(ratio: float | None) -> list[Finding]:
    if ratio is None or not is_behind(ratio):
        return []
    return [Finding(Code.BEHIND_NAIVE, f"its error is {ratio:.3f} times seasonal naive's")]


def alert_table(layout: Layout, plan: Plan, present: Present, latest: pa.Table) -> pa.Table:
    """The alerts that the series' latest outcomes show."""
    found = []
    for row in from_batches(latest.to_batches(), Status):
        alerts = own_alerts(row, plan)
        if (span := Span.of(row)) and (late := present.alert(span)):
            alerts[Code.LATE] = late
        found += [(row.key, each) for each in alerts.values()]
    return _table(layout, found)


def score_alert_table(layout: Layout, plan: Plan, sums: pa.Table) -> pa.Table:
    """The alerts that a backtest's scores show. `sums` has a row for each series, as for `score_table`."""
    ratios = zip(sums["key"].to_pylist(), score_table(None, plan, sums)["relative_mae"].to_pylist(), strict=True)
    return _table(layout, [(key, each) for key, ratio in ratios for each in _behind_naive(ratio)])


def absent_table(layout: Layout, cause: str, keys: pa.Table) -> pa.Table:
    """The alerts of the series in the column `key`, which were expected and have no rows."""
    found = []
    for key in keys["key"].to_pylist():
        try:
            layout.id_columns(pa.array([key]))
            found.append((key, Finding(Code.ABSENT, cause)))
        except pa.ArrowException:  # the ids have changed their number or their type
            found.append((None, Finding(Code.ABSENT, f"{label_of(key)}: {cause}")))
    return _table(layout, found)


def run_alert_table(layout: Layout, alerts: list[Finding], rows: pa.Table) -> pa.Table:
    """The whole run's alerts, without ids, once for each of the `rows`."""
    return _table(layout, [(None, each) for each in alerts] * len(rows))


def _table(layout: Layout, found: Sequence[tuple[str | None, Finding]]) -> pa.Table:
    columns = {
        "code": pa.array([str(each.code) for _, each in found], pa.string()),
        "message": pa.array([without_secrets(each.message) for _, each in found], pa.string()),
    }
    # An id named "code" gives way in this table alone, because the other tables were released with that name.
    ids = layout.apart_from(set(columns)).id_columns(pa.array([key for key, _ in found], pa.string()))
    return pa.table(ids | columns)
