"""The rows of covariates that reach a series, put on its clock."""

from typing import NamedTuple

import numpy as np

from sparkpsf.cases.plan import Plan
from sparkpsf.cases.resample import latest_rows
from sparkpsf.prepare.align_covariates import Track
from sparkpsf.read.attributes import Attributes
from sparkpsf.read.covariate_reader import CovariateTable
from sparkpsf.read.layout import ID_SEPARATOR
from sparkpsf.timeline.steps import TimeKind
from sparkpsf.timeline.zones import Clock


class CovariateRows(NamedTuple):
    """The rows that a table of covariates has for one series or station. `values` is (rows, the table's width)."""

    times: np.ndarray
    values: np.ndarray


def covariate_key(table: CovariateTable, key: str, attributes: Attributes) -> str:
    """Under which of a table's keys a series finds its rows."""
    if not table.by_id and not table.in_input:
        return attributes.link
    return ID_SEPARATOR.join(key.split(ID_SEPARATOR)[: table.by_id])


def tracks_of(found: tuple[CovariateRows | None, ...], plan: Plan) -> list[Track]:
    tracks, clock = [], plan.clock
    for table, rows in zip(plan.covariates, found, strict=True):
        times, values = rows or (np.empty(0, dtype=np.int64), np.empty((0, table.width)))
        resent = plan.settings.aggregate == "last" and not table.issued
        stamps = _stamps(times, table.kind, clock, resent)
        if resent:
            latest = latest_rows(stamps)
            stamps, values = stamps[latest], values[latest]
        issued = None
        if table.issued:
            # A row without a time of issue is an observation, known once its own time has come.
            given = np.flatnonzero(~np.isnan(values[:, -1]))
            issued = stamps.copy()
            issued[given] = _stamps(values[given, -1].astype(np.int64), table.issued, clock)
        wall = clock.wall(stamps)
        for index, (name, discrete) in enumerate(zip(table.names, table.discrete, strict=True)):
            tracks.append(Track.of(name, discrete, wall, values[:, index], issued))
    return tracks


def _stamps(times: np.ndarray, kind: TimeKind, clock: Clock, resent: bool = False) -> np.ndarray:
    """Another table's times as the series' stamps. A date begins at midnight on the series' wall clock."""
    if kind == "date":
        return clock.from_wall(times)
    return Clock(kind, clock.zone, clock.input_zone).stamps(times, resent)
