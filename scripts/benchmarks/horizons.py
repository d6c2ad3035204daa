"""The tasks of the benchmark against a pretrained model: seven data sets, three horizons, and their origins."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scripts.benchmarks.common import data

DECILES = range(10, 100, 10)
_FEWEST_DAYS = 56  # of history, at the first origin of the earlier period


@dataclass(frozen=True)
class DataSet:
    """Each series has an origin on `every`-th of its last `days`, which gives some 600 forecasts in all."""

    file: str
    every: int
    holidays: str | None
    covariates: tuple[str, ...] = ()
    days: int = 364


@dataclass(frozen=True)
class Horizon:
    """`season` is the lag of the naive error that scales the loss. Weather is known only for the next day."""

    step: str
    steps: int
    season: int
    with_weather: bool = False

    @property
    def steps_a_day(self) -> int:
        return pd.Timedelta(days=1) // pd.Timedelta(self.step)


SETS = {
    "us_demand": DataSet("us_demand", 19, "US"),
    "prices": DataSet("prices", 1, None),
    "households": DataSet("households", 3, "AU-NSW", days=182),
    "isone_zones": DataSet("covariates/isone_zones", 5, "US", ("system_temperature",)),
    "cambridge_electricity": DataSet("covariates/cambridge_electricity", 19, "GB-ENG", ("temperature",)),
    "cambridge_gas": DataSet("covariates/cambridge_gas", 8, "GB-ENG", ("temperature",)),
    "bike_sharing": DataSet("covariates/bike_sharing", 1, "US-DC", ("temperature", "humidity")),
}
WIND = DataSet("covariates/gefcom2014_w", 6, None, ("u10", "v10", "u100", "v100"))
HORIZONS = {
    "day": Horizon("1h", 24, 24, with_weather=True),
    "week": Horizon("1h", 168, 24),
    "daily": Horizon("1D", 28, 7),
}


@dataclass(frozen=True)
class Trial:
    """One series, and the origins from which it is forecast.

    rows: `ds`, `y` and the covariates, up to the end of the last horizon.
    origins: the number of rows that are known at each. They are evenly spaced.
    """

    rows: pd.DataFrame
    origins: range
    horizon: Horizon
    holidays: str | None

    @property
    def covariates(self) -> list[str]:
        return list(self.rows.columns[2:])

    def thinned(self, every: int) -> "Trial":
        """With only `every`-th origin, counted from the last."""
        return Trial(self.rows, self.origins[::-every][::-1], self.horizon, self.holidays)

    def losses(self, deciles: np.ndarray) -> np.ndarray:
        """(origins,) the scaled quantile loss of (origins, steps, deciles) forecasts. NaN if nothing came."""
        values, season = self.rows.y.to_numpy(), self.horizon.season
        errors = values[np.array(self.origins)[:, None] + np.arange(self.horizon.steps), None] - deciles
        shares = np.array(DECILES) / 100
        pinball = pd.DataFrame(np.maximum(shares * errors, (shares - 1) * errors).mean(axis=2)).mean(axis=1)
        scales = [np.nanmean(np.abs(values[season:end] - values[: end - season])) for end in self.origins]
        return 2 * pinball.to_numpy() / scales


def trials(spec: DataSet, horizon: Horizon, earlier: bool = False) -> Iterator[Trial]:
    """Those of the last period, or of the one before it. Series are staggered, so that all days are met."""
    table = data(f"{spec.file}.parquet").query("unique_id != 'total'")
    columns = ["y", *spec.covariates] if horizon.with_weather else ["y"]
    day, count = horizon.steps_a_day, table.unique_id.nunique()
    for number, (_, own) in enumerate(table.groupby("unique_id")):
        rows = own.set_index("ds")[columns].astype(float).resample(horizon.step).mean()
        end = len(rows) - (rows.index[-1].hour + 1) % day - earlier * spec.days * day
        first = max(end - spec.days * day, _FEWEST_DAYS * day)
        last = end - horizon.steps - number * spec.every // count * day
        origins = range(last, first - 1, -spec.every * day)[::-1]
        yield Trial(rows[: last + horizon.steps].reset_index(), origins, horizon, spec.holidays)
