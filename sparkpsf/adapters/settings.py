"""The setting that the adapters take from the jobs, since an estimator has none like it."""

from sparkpsf.cases.options import CaseOptions
from sparkpsf.utils.option import python_errors


def checked_history(history: int | str | None) -> int | str:
    """A number of cycles, or "all". None gives the jobs' default, so that the forecasts are the jobs'."""
    with python_errors(CaseOptions):
        return CaseOptions(history=history).history  # type: ignore[arg-type]
