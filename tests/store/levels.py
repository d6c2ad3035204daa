"""Runs that can be told apart by their one level, in whichever table."""

import sparkpsf
from tests.samples import fleet

ROWS = fleet(2, 5)


def run(store, level=1, **settings):
    """A run whose every forecast is `level`."""
    settings = {"fail_on": "displacing=1"} | settings  # since all these runs forecast the same steps
    return sparkpsf.forecast(ROWS.assign(y=float(level)), model="seasonal-naive", output=store, **settings)


def whole_level(store, run_id=None):
    """The level of a stored run, all of whose tables must be whole and of that one run."""
    opened = sparkpsf.open_run(store, run_id)
    assert [len(getattr(opened, name)) for name in opened.manifest["tables"]] == [48, 2, 2, 0, 2, 0]
    (level,) = {*opened.forecasts.forecast, *(history[0] for history in opened.details.history)}
    return level
