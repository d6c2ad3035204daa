"""What a run gives back, fresh or from a store."""

import os
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparkpsf.read.files.locate import local_path
from sparkpsf.report.summary import summary_lines
from sparkpsf.run.settings import Settings
from sparkpsf.store.csv_file import replace_file
from sparkpsf.store.derived import holding
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.output_checks import check_beside_run
from sparkpsf.store.tables import Tables
from sparkpsf.utils.option import python_errors

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result:
    """A run's tables, as attributes, and its `manifest`.

    A forecast or search has `forecasts`, and a backtest `backtest`, `scores` and `overall`. Both kinds have `grid`,
    `matches`, `labels` and `centres`. `evaluate` gives a backtest's first three and `day_scores`, and `clean` gives
    `cleaned` and `unusual`. Every run has `series` and `alerts`, and `paths` and `peaks` if they were asked for. They
    are Spark DataFrames for Spark input, Polars for Polars, and pandas otherwise.
    """

    def __init__(self, tables: Tables, manifest: Manifest) -> None:
        self._tables, self.manifest = tables, manifest

    @property
    def _names(self) -> list[str]:
        return [*self._tables.names, *self.manifest["derived"]]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._names:
            have = "" if name.startswith("_") else f" It has {', '.join(self._names)}."
            raise AttributeError(f"This result has no table {name!r}.{have}")
        frame = self.__dict__[name] = holding(name, self._tables, self.manifest).frame(name)
        return frame

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._names})

    def summary(self) -> str:
        """What was read, repaired and forecast, in a few lines."""
        return "\n".join(f"{head:<10}{text}" for head, text in summary_lines(self.manifest))

    def plot(self, series: Any = None, kind: str = "forecast", ax: "Axes | None" = None) -> "Figure":
        """One series' `forecast`, cluster `centres`, `calendar` of labels or error `grid`, as a matplotlib figure.

        `series` is its id, or a tuple of its ids. It may be left out if there is only one. After `clean`, the
        plot is the history with its repairs. With `ax`, it is drawn there.
        """
        from sparkpsf.report.lookup import history_of, view_of
        from sparkpsf.report.plots import plot_history, plot_series

        if self.manifest["kind"] == "clean":
            return plot_history(history_of(self._tables, self.manifest, series), ax)
        return plot_series(view_of(self._tables, self.manifest, series), kind, ax)

    def report(self, path: str | os.PathLike[str], series: str | Iterable[str] = ()) -> Path:
        """Write the report as one HTML file, and return its path. `series` names ids that get charts in any case."""
        from sparkpsf.report.page import render_report

        target = os.fspath(path)
        with python_errors(Settings):
            check_beside_run(target, ".html", self.manifest)
            page = render_report(
                self._tables, self.manifest, [series] if isinstance(series, str) else [*map(str, series)]
            )
        replace_file(target, lambda file: file.write(page))
        return Path(local_path(target) or target)

    def unpersist(self) -> None:
        """Free the memory that Spark holds for a result that was not stored. Its tables are computed again if used."""
        self._tables.release()

    def __repr__(self) -> str:
        return f"{self.summary()}\n{'Tables':<10}{', '.join(self._names)}"

    def _repr_html_(self) -> str:
        lines = [*summary_lines(self.manifest), ("Tables", ", ".join(self._names))]
        cell = 'style="text-align:left;vertical-align:top"'
        rows = (f"<tr><th {cell}>{escape(head)}</th><td {cell}>{escape(text)}</td></tr>" for head, text in lines)
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'
