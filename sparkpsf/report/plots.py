"""One series as matplotlib figures."""

from collections.abc import Callable
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from sparkpsf.errors import InputError
from sparkpsf.report.series import HistoryView, SeriesView
from sparkpsf.report.summary import printable
from sparkpsf.utils.numbers import for_people

_INK = "#26323c"
_BLUE = "#1565c0"
_RED = "#c62828"
_COLOURS = (
    *("#e08214", "#1b9e77", "#b2457f", "#7b6fd0", "#8c6d31"),
    *("#17a2b8", "#d6452f", "#7f9a1d", "#6b7885", "#2f6db5"),
)
# Labels for ticks that are years, months, days, hours, minutes and seconds apart, and where the next unit begins.
_TICKS = ["%Y", "%b", "%a %d", "%H:%M", "%H:%M", "%S.%f"]
_FIRST_TICKS = ["", "%Y", "%a %d\n%b", "%a %d %b", "%H:%M", "%H:%M"]


def plot_series(view: SeriesView, kind: str, axes: Axes | None = None) -> Figure:
    draw: dict[str, Callable[..., str]] = {
        "forecast": _forecast,
        "centres": _centres,
        "calendar": _calendar,
        "grid": _grid,
    }
    if kind not in draw:
        raise InputError(f"There is no plot {kind!r}. There are: {', '.join(draw)}.")
    if kind != "forecast" and view.labels is None:
        raise InputError(f"This model has no clusters, so there is no plot {kind!r}.")
    return _figure(view.name, partial(draw[kind], view=view), axes, height=2.8 if kind == "calendar" else 4.2)


def plot_history(view: HistoryView, axes: Axes | None = None) -> Figure:
    return _figure(view.name, partial(_history, view=view), axes, height=4.2)


def _figure(name: str, draw: Callable[[Axes], str], given: Axes | None, height: float) -> Figure:
    # Users' text may hold dollar signs, which would otherwise be typeset as formulas.
    with plt.rc_context(
        {"text.parse_math": False, "text.usetex": False, "axes.spines.top": False, "axes.spines.right": False}
    ):
        axes = given or plt.subplots(figsize=(10, height), layout="constrained")[1]
        axes.set_title(f"{printable(name)[:80]}: {draw(axes)}", loc="left")
    figure = axes.figure.figure  # the whole one, also from within a subfigure
    # A notebook shows the figure that is returned, and would show it twice if pyplot held it too.
    if given is None and "inline" in plt.get_backend():
        plt.close(figure)
    return figure


def _colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _finish_time_chart(axes: Axes, view: SeriesView | HistoryView) -> None:
    if view.dated:
        locator = AutoDateLocator()
        formatter = ConciseDateFormatter(locator, formats=_TICKS, zero_formats=_FIRST_TICKS, show_offset=False)
        axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.yaxis.set_major_formatter(lambda value, _: for_people(round(value, 12), digits=7))
    axes.set_ylabel(printable(view.quantity))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def _history(axes: Axes, view: HistoryView) -> str:
    def on_axis(times: np.ndarray) -> np.ndarray:
        return times.astype("datetime64[us]") if view.dated else times

    times = on_axis(view.times)
    kept, filled = view.lines(slice(None))
    axes.plot(times, kept, color=_INK, linewidth=0.7, label="as given")
    if view.filled.any():
        axes.plot(times, filled, color=_BLUE, linewidth=1.8, label="filled")
    suspect_times, given, drawn = view.suspect_marks(slice(None))
    if len(given):
        axes.plot(on_axis(suspect_times), drawn, "x", color=_RED, label="suspect")
    for number, rows in enumerate(view.unusual_rows()):
        label = None if number else "unusual cycle"
        axes.axvspan(times[rows][0], times[rows][-1], color=_colour(0), alpha=0.3, label=label)
    _finish_time_chart(axes, view)
    return "the history as cleaned"


def _forecast(axes: Axes, view: SeriesView) -> str:
    def on_axis(times: np.ndarray) -> np.ndarray:
        return times.astype("datetime64[us]") if view.dated else times

    times, windows = on_axis(view.times), view.windows[-60:]
    before = view.history_times < view.times[windows[0]][0]
    shown = before & (np.arange(len(before)) >= before.sum() - max(3 * view.cycle, 2 * len(times), 48))
    axes.plot(on_axis(view.history_times[shown]), view.history[shown], color=_INK, linewidth=1.2, label="actual")
    suspect_times, given, drawn = view.suspect_marks(shown)
    if len(given):
        label = "suspect" if (given == drawn).all() else "suspect (far ones at the edge)"
        axes.plot(on_axis(suspect_times), drawn, "x", color=_RED, label=label)
    for rows in windows:
        last = rows == windows[-1]
        for level, (low, high) in view.bands.items():
            name = f"{' and '.join(view.bands)}% intervals" if last and level == min(view.bands) else None
            axes.fill_between(times[rows], low[rows], high[rows], color=_BLUE, alpha=0.13, linewidth=0, label=name)
        dot = "o" if len(times[rows]) == 1 else None
        if view.actual is not None:
            axes.plot(times[rows], view.actual[rows], color=_INK, linewidth=1.2, marker=dot, markersize=3)
        axes.plot(
            times[rows],
            view.forecast[rows],
            color=_BLUE,
            linewidth=2,
            marker=dot,
            zorder=3,
            label="forecast" if last else None,
        )
    first = times[windows[-1]][: view.cycle]
    for index, (curve, name, weight) in enumerate(
        zip(view.curves, view.match_names(), view.match_weights, strict=False)
    ):
        axes.plot(
            first,
            curve[: len(first)],
            color=_colour(index),
            linewidth=0.9,
            label=f"{printable(name)[:50]} ({weight:.0%})",
        )
    _finish_time_chart(axes, view)
    axes.set_xlabel(f"forecast from {view.show(view.times[windows[0]][0])}")
    return "the forecast, and the past cycles that it matched" if len(view.curves) else "the forecast"


def _centres(axes: Axes, view: SeriesView) -> str:
    assert view.centres is not None
    assert view.labels is not None
    counts, dot = np.bincount(view.labels, minlength=len(view.centres)), "o" if view.cycle == 1 else None
    places, axis = view.shape_axis()
    for label, centre in enumerate(view.centres):
        axes.plot(places, centre, color=_colour(label), marker=dot, label=f"label {label} ({counts[label]} cycles)")
    axes.set(xlabel=axis, ylabel="scaled value")
    if len(view.centres) <= len(_COLOURS):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return "the cluster centres"


def _calendar(axes: Axes, view: SeriesView) -> str:
    assert view.labels is not None
    assert view.label_times is not None
    rows, columns, names = view.calendar()
    cells = np.full((len(names), columns.max() + 1), np.nan)
    cells[rows, columns] = view.labels
    count = int(view.labels.max()) + 1
    colours = ListedColormap([_colour(label) for label in range(count)])
    mesh = axes.pcolormesh(cells, cmap=colours, vmin=-0.5, vmax=count - 0.5, edgecolors="white", linewidth=0.5)
    axes.figure.colorbar(mesh, label="label", ticks=range(0, count, 1 + count // 11))
    every = 1 + len(names) // 10
    axes.set_yticks((np.arange(len(names)) + 0.5)[::every], names[::every], visible=len(names) > 1)
    marked = np.unique(columns, return_index=True)[1][:: 1 + columns.max() // 6]
    axes.set_xticks(columns[marked] + 0.5, [view.show(time, False) for time in view.label_times[marked]])
    axes.invert_yaxis()
    return "each cycle's label"


def _grid(axes: Axes, view: SeriesView) -> str:
    assert view.grid is not None
    (ks, rows), (ws, columns) = (np.unique(view.grid[:, axis].astype(int), return_inverse=True) for axis in (0, 1))
    cells = np.full((len(ks), len(ws)), np.nan)
    cells[rows, columns] = view.grid[:, 2]
    axes.figure.colorbar(axes.imshow(cells, cmap="YlOrBr", aspect="auto"), label="validation error (MAE)")
    axes.plot(np.flatnonzero(ws == view.chosen[1]), np.flatnonzero(ks == view.chosen[0]), "o", color=_BLUE)
    axes.set(
        xticks=range(len(ws)),
        xticklabels=ws,
        yticks=range(len(ks)),
        yticklabels=ks,
        xlabel="window w",
        ylabel="labels k",
    )
    return "the error over k and w (the dot was chosen)"
