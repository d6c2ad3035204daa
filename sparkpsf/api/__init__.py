"""The public functions."""

from sparkpsf.api.functions import backtest, clean, evaluate, forecast, open_run, search

__all__ = ["backtest", "clean", "evaluate", "forecast", "open_run", "search"]
