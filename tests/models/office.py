"""An office, and tasks that deliver only some of the steps after their origin."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sparkpsf.models.base import all_models
from sparkpsf.models.options import ModelOptions
from sparkpsf.prepare.task import Task

# The lead and the horizon, in cycles of four steps: a refresh, tomorrow, two days late, and a whole cycle's lead.
DELIVERED = [(0, 2), (3, 7), (10, 18), (4, 8), (5, 7)]


def office(last="2024-03-31 09:00", seed=0, name="office"):
    """100 from 08:00 to 18:00 on weekdays, and otherwise 20. By default it ends on a Sunday morning."""
    times = pd.date_range("2024-01-01", last, freq="h")
    is_open = (times.weekday < 5) & (times.hour >= 8) & (times.hour < 18)
    values = np.where(is_open, 100, 20) + np.random.default_rng(seed).normal(0, 1, len(times))
    return pd.DataFrame({"unique_id": name, "ds": times, "y": values})


def task_of(values, cycle, lead, horizon):
    return replace(Task.of(np.ravel(values), cycle, horizon), lead=lead)


def model_of(name, **options):
    return all_models()[name](ModelOptions(**options))
