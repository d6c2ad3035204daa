"""What the report shows of a cleaned series: its longest repairs and its most unusual cycles."""

from typing import Any

import numpy as np

from sparkpsf.prepare.gaps import gap_edges
from sparkpsf.report.series import HistoryView
from sparkpsf.report.to_json import MOST_POINTS, numbers_of, short, times_of

_SHOWN = 4  # of either kind


def history_detail(view: HistoryView) -> dict[str, Any]:
    edges = gap_edges(view.filled)
    repairs: list[slice] = []
    for start, stop in edges[np.argsort(edges[:, 0] - edges[:, 1], kind="stable")].tolist():
        if len(repairs) < _SHOWN and not any(each.start <= start and stop <= each.stop for each in repairs):
            repairs.append(view.around(start, stop))
    unusual = [
        _excerpt(view, view.around(rows.start, rows.stop))
        | {"marked": times_of(view.times[rows][[0, -1]], view.dated), "score": short(score)}
        for rows, score in zip(view.unusual_rows()[:_SHOWN], view.scores, strict=False)
    ]
    return {
        "name": view.name,
        "repairs": [_excerpt(view, rows) for rows in repairs] or [_excerpt(view, slice(-7 * view.cycle, None))],
        "gaps": len(edges),
        "unusual": unusual,
    }


def _excerpt(view: HistoryView, rows: slice) -> dict[str, Any]:
    start, stop, _ = rows.indices(len(view.times))
    rows = slice(start, min(stop, start + MOST_POINTS))
    kept, filled = view.lines(rows)
    times, given, drawn = view.suspect_marks(rows)
    return {
        "times": times_of(view.times[rows], view.dated),
        "kept": numbers_of(kept),
        "filled": numbers_of(filled),
        "suspects": [times_of(times, view.dated), numbers_of(given), numbers_of(drawn)],
    }
