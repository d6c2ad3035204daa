import pandas as pd
import pytest

import sparkpsf
from tests.samples import heated

ROWS = heated(30)
NOW = pd.Timestamp("2024-01-30 10:00")  # a Tuesday
METER, WEATHER = ROWS.loc[ROWS.ds < NOW, ["ds", "y"]], ROWS[["ds", "temperature"]]


def alerts(weather, **settings):
    result = sparkpsf.forecast(METER, covariates=weather, as_of=NOW, start="tomorrow", k=2, w=1, **settings)
    assert result.manifest["counts"]["without_covariates"] == ("covariate_missing" in result.manifest["alerts"])
    return set(result.alerts.code) - {"behind_naive"}


def issues(last, freq="D", count=20):
    return pd.date_range(end=f"2024-01-{last}", periods=count, freq=freq)


@pytest.mark.parametrize(
    ("issued", "stale"),
    [
        (issues("30 06:00"), False),
        (issues("29 06:00"), True),
        (issues("29 18:00"), False),
        (issues("28 18:00"), True),
        (issues("30 06:00", "h", 200), False),
        (issues("29 18:00", "h", 200), True),
        (issues("24 06:00", "7D", 4), False),
        (issues("29 06:00", count=1), False),
        (issues("27 06:00", count=1), True),
    ],
)
def test_a_forecast_is_stale_when_it_is_much_older_than_usual(issued, stale):
    archive = [WEATHER[WEATHER.ds.between(time, time + pd.Timedelta(days=9))].assign(issued=time) for time in issued]
    weather = pd.concat([*archive, WEATHER[WEATHER.ds < NOW]])
    assert alerts(weather, issued_col="issued") == ({"covariate_stale"} if stale else set())


def test_weather_that_is_missing_ahead_or_lately_has_its_alert():
    assert alerts(WEATHER) == set()
    assert alerts(WEATHER[WEATHER.ds < NOW]) == {"covariate_missing"}
    assert alerts(WEATHER[WEATHER.ds.dt.day != 29]) == {"covariate_patched"}
    assert alerts(WEATHER[WEATHER.ds.dt.day != 12]) == set()
