"""Small made-up series, and comparing results."""

import numpy as np
import pandas as pd

TABLES = ("forecasts", "series", "grid", "matches")


def load(days=40, seed=0, name="a", start="2024-01-01", per_day=24, noise=0.02, extra=0):
    """Something like electricity load: a daily shape, quieter weekends and a wandering level."""
    rng = np.random.default_rng(seed)
    times = pd.date_range(start, periods=days * per_day + extra, freq=pd.Timedelta(days=1) / per_day)
    phase = 2 * np.pi * (times.hour + times.minute / 60) / 24
    weekend = times.day_of_week >= 5
    shape = 100 - 25 * np.cos(phase) * np.where(weekend, 0.4, 1) - 20 * weekend + 6 * np.sin(2 * phase + seed)
    level = np.exp(np.cumsum(rng.normal(0, 0.3 * noise * (24 / per_day) ** 0.5, len(times))))
    values = shape * level * rng.normal(1, noise / 2, len(times))
    return pd.DataFrame({"unique_id": name, "ds": times, "y": np.round(values, 2)})


def fleet(count=3, days=30, **kwargs):
    return pd.concat([load(days, seed, f"s{seed}", **kwargs) for seed in range(count)], ignore_index=True)


def counted(values, name="a"):
    return pd.DataFrame({"unique_id": name, "ds": np.arange(len(values)), "y": np.asarray(values, dtype=float)})


def table(result, name):
    """A result's table, sorted and in the same types whichever engine made it."""
    return result._tables.whole(name).to_pandas()


def assert_same(left, right, names=TABLES, rtol=1e-9):
    for name in names:
        assert len(table(left, name))
        pd.testing.assert_frame_equal(table(left, name), table(right, name), rtol=rtol, atol=1e-12, obj=name)


PROFILE = np.array([1, 1, 1, 1, 1, 1, 2, 3, 3, 2, 2, 2, 2, 2, 2, 2, 3, 4, 4, 4, 3, 2, 1, 1.0])  # 50 a day


def hourly(values, start="2024-03-04"):
    """From a Monday on."""
    return pd.Series(np.array(values, dtype=float), pd.date_range(start, periods=len(values), freq="h", name="ds"))


def weather(days=60, seed=0, ahead=2):
    """An hourly temperature whose level wanders from day to day, for `ahead` more days than the load."""
    rng = np.random.default_rng([seed, 1])
    times = pd.date_range("2024-01-01", periods=24 * (days + ahead), freq="h")
    level = np.interp(np.arange(len(times)), np.arange(0, len(times) + 24, 24), rng.normal(10, 5, days + ahead + 1))
    return pd.DataFrame({"ds": times, "temperature": np.round(level - 3 * np.cos(times.hour / 24 * 2 * np.pi), 2)})


def heated(days=60, seed=0, name="a", station=None):
    """Load that rises by 3 for each degree below 12, with its temperature. The last two days are yet to come."""
    rows = load(days + 2, seed, name, noise=0.004).merge(weather(days, seed if station is None else station))
    rows["truth"] = rows.y + 3 * np.maximum(12 - rows.temperature, 0)
    return rows.assign(y=rows.truth.mask(rows.index >= 24 * days))


def unlike_fleet(days=40):
    """Load, a spiky household, prices that cross zero, a late feed, one that has just halved, and a register."""
    rng, base = np.random.default_rng(0), load(days, 1)
    values = {
        "load": base.y,
        "household": np.tile(PROFILE, days) * rng.lognormal(0, 0.9, len(base)),
        "price": load(days, 2, noise=0.1).y - 90,
        "late": load(days, 3).y.mask(base.index >= len(base) - 5),
        "halved": load(days, 4).y * np.where(base.index >= len(base) - 12, 0.5, 1),
        "register": load(days, 5).y.cumsum() / 100,
    }
    return pd.concat([base.assign(unique_id=name, y=y) for name, y in values.items()], ignore_index=True).dropna()
