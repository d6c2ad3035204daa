import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import counted, heated, weather

ROWS = heated()
PAST = ROWS.dropna()[["unique_id", "ds", "y"]]
WITH = ROWS.drop(columns="truth")
TOMORROW = ROWS[len(PAST) :][:24]


def error(result):
    return np.abs(result.forecasts.forecast[:24].to_numpy() - TOMORROW.truth).mean()


@pytest.fixture(scope="module")
def beside():
    return sparkpsf.forecast(WITH, covariate_col="temperature")


def test_a_column_known_ahead_cuts_the_error_and_its_rows_are_no_gaps(beside):
    assert error(beside) < 0.25 * error(sparkpsf.forecast(PAST))
    assert (beside.series.nulls[0], beside.forecasts.ds[0]) == (0, TOMORROW.ds.iloc[0])


def test_a_second_table_gives_the_same_in_any_order_and_from_a_file(beside, tmp_path):
    weather().sample(frac=1, random_state=0).to_csv(tmp_path / "w.csv", sep=";", decimal=",", index=False)
    for table in (weather(), tmp_path / "w.csv", weather().set_index("ds").temperature):
        pd.testing.assert_frame_equal(sparkpsf.forecast(PAST, covariates=table).forecasts, beside.forecasts)


def test_effects_are_what_each_covariate_adds_against_the_last_week():
    result = sparkpsf.forecast(
        WITH.assign(noise=np.random.default_rng(0).random(len(WITH))), covariate_col=["temperature", "noise"]
    )
    effects = result.effects.pivot(index="ds", columns="covariate", values="effect")
    heating = 3 * np.maximum(12 - ROWS.temperature.to_numpy(), 0).reshape(-1, 24)
    np.testing.assert_allclose(effects.temperature, heating[60] - heating[53:60].mean(axis=0), atol=2.5)
    assert not effects.noise.any()


def test_another_places_weather_nearly_always_changes_nothing():
    results = [sparkpsf.forecast(PAST, covariates=weather(seed=seed)) for seed in range(1, 21)]
    dropped = [each for each in results if not each.effects.effect.any()]
    assert len(dropped) >= 18
    assert dropped[0].forecasts.forecast.tolist() == sparkpsf.forecast(PAST).forecasts.forecast.tolist()
    assert "no covariate helped" in dropped[0].series.reason[0]


def test_the_days_shown_have_weather_like_tomorrows():
    rows = heated(200).drop(columns="truth")
    means = rows.groupby(rows.ds.dt.normalize()).temperature.mean()

    def distance(**settings):
        backtests = [sparkpsf.forecast(rows, as_of=day - pd.Timedelta("1h"), **settings) for day in means.index[-12:-2]]
        found = [(x.matches, means[x.forecasts.ds[0]]) for x in backtests]
        return np.mean([np.average(np.abs(means[x.ds] - mean), weights=x.weight) for x, mean in found])

    assert distance(covariate_col="temperature") < 0.85 * distance(value_col="y")


def test_each_meter_finds_its_station_and_one_without_says_so():
    meters = [heated(seed=n, name=f"m{n}", station=n % 2).dropna().assign(station=f"s{n % 2}") for n in range(3)]
    rows = pd.concat([*meters, meters[0].assign(unique_id="x", station="s9")])[["unique_id", "station", "ds", "y"]]
    stations = pd.concat([weather(seed=n).assign(Station=f"s{n}", lat=50 + n) for n in range(2)])
    result = sparkpsf.forecast(rows, covariates=stations)
    alone = sparkpsf.forecast(meters[1][["ds", "y"]], covariates=weather(seed=1))
    assert result.forecasts.query("unique_id == 'm1'").forecast.tolist() == alone.forecasts.forecast.tolist()
    assert "no rows for Station 's9', only for others such as 's0', 's1'" in result.series.reason[3]
    with pytest.raises(sparkpsf.InputError, match=r"several rows for each time.*Station"):
        sparkpsf.forecast(rows.drop(columns="station"), covariates=stations)


OTHER_STEPS = {
    "three hours": lambda rows: rows[::3],
    "ten minutes": lambda rows: rows.set_index("ds").resample("10min").ffill().reset_index(),
    "another zone": lambda rows: rows.assign(ds=rows.ds.dt.tz_localize("Europe/Berlin").dt.tz_convert("Asia/Tokyo")),
    "short gaps": lambda rows: rows.drop([500, 501, 502, 1450]),
    "a marker": lambda rows: rows.assign(temperature=rows.temperature.mask(rows.index == 1450, -999)),
}


@pytest.mark.parametrize("case", OTHER_STEPS)
def test_another_step_or_zone_is_lined_up(case, beside):
    result = sparkpsf.forecast(PAST, covariates=OTHER_STEPS[case](weather()), timezone="Europe/Berlin")
    np.testing.assert_allclose(result.forecasts.forecast, beside.forecasts.forecast, atol=1)
    assert result.manifest["counts"]["covariates_filled"] == {"short gaps": 4, "a marker": 1}.get(case, 0)


@pytest.mark.parametrize("spelled", [{0: "open", 1: "Sale", 2: "strike"}, {0: False, 1: True, 2: False}])
def test_a_daily_category_or_flag_holds_for_its_day(spelled):
    kinds = np.append(np.random.default_rng(0).choice(3, 60, p=[0.6, 0.25, 0.15]), 1)
    days = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=61).date, "event": [spelled[x] for x in kinds]})
    plain = (ROWS.truth - 3 * np.maximum(12 - ROWS.temperature, 0))[: 61 * 24] * np.where(kinds == 1, 1.2, 1).repeat(24)
    result = sparkpsf.forecast(PAST.assign(y=plain), covariates=days, covariate_col="event")
    np.testing.assert_allclose(result.forecasts.forecast, plain[-24:], rtol=0.06)


def test_a_covariate_far_beyond_its_range_leaves_the_forecast_sane():
    rows = WITH.assign(temperature=WITH.temperature.mask(WITH.y.isna(), WITH.temperature - 150))
    result = sparkpsf.forecast(rows, covariate_col="temperature", screen="off")
    assert result.forecasts.forecast.max() < 1.3 * PAST.y.max()
    assert "far outside its past range" in result.series.reason[0]


def test_a_copy_of_the_value_is_refused():
    with pytest.raises(sparkpsf.InputError, match='"MW" is a copy of the values'):
        sparkpsf.backtest(PAST.assign(MW=(PAST.y / 1000).round(6)), covariate_col="MW")


def test_a_model_that_takes_none_and_a_backtest_on_true_values_say_so():
    assert "psf takes no covariates" in sparkpsf.forecast(PAST, covariates=weather(), model="psf").summary()
    assert "true values" in sparkpsf.backtest(PAST, covariates=weather()).summary()


def archive(error):
    """Observations, and forecasts from noon of the day before."""
    observed = weather()
    off = np.random.default_rng(0).normal(0, error, len(observed) // 24).repeat(24)
    issued = observed.ds.dt.normalize() - pd.Timedelta("12h")
    return pd.concat(
        [observed.assign(issued=observed.ds), observed.assign(temperature=observed.temperature + off, issued=issued)]
    )


def test_nothing_after_an_origin_moves_its_forecast():
    origin = PAST.ds.iloc[-73]
    rows = archive(1)
    later = rows.assign(temperature=rows.temperature.mask(rows.issued > origin, 40))
    spoiled = PAST.assign(y=PAST.y.mask(PAST.ds > origin, 3 * PAST.y))
    first, second = (
        sparkpsf.backtest(values, covariates=table, issued_col="issued", windows=3).backtest.drop(columns="actual")
        for values, table in ((PAST, rows), (spoiled, later))
    )
    pd.testing.assert_frame_equal(first[:24], second[:24], check_exact=True)
    assert not np.allclose(first.forecast[24:], second.forecast[24:])
    live = sparkpsf.forecast(spoiled, covariates=later, issued_col="issued", as_of=origin).forecasts
    assert live.forecast.tolist() == first.forecast[:24].tolist()


def test_intervals_allow_for_the_weather_forecasts_own_error():
    exact, rough = (sparkpsf.backtest(PAST, covariates=archive(x), issued_col="issued", windows=14) for x in (0, 3))
    width = lambda result: (result.backtest.hi_95 - result.backtest.lo_95).mean()  # noqa: E731
    assert width(rough) > 2 * width(exact)
    assert rough.overall.coverage_95[0] > 85
    assert "true values" not in rough.summary()


def test_reuse_and_pools_work_with_covariates(tmp_path):
    new = heated(seed=3, name="new", station=0).dropna()[-24 * 20 :][["unique_id", "ds", "y"]]
    settings = {"covariates": weather(), "pool": True, "output": tmp_path, "reuse": True}
    sparkpsf.forecast(pd.concat([PAST, new]), as_of=PAST.ds.iloc[-25], **settings)
    result = sparkpsf.forecast(pd.concat([PAST, new]), **settings)
    assert result.series.reused.all()
    assert error(result) < 0.3 * error(sparkpsf.forecast(PAST))
    assert "a" in set(result.matches.query("unique_id == 'new'").lender)


def test_clean_fills_with_the_weather_of_the_gap():
    holed = PAST.drop(range(700, 772))
    plain, informed = (sparkpsf.clean(holed, covariates=x).cleaned.value for x in (None, weather()))
    assert (informed - PAST.y).abs().sum() < 0.3 * (plain - PAST.y).abs().sum()


def test_mvpsf_follows_tomorrows_covariate_where_the_last_labels_leave_it_open():
    # After a low cycle comes a high one if the covariate is up, and a middling one if it is down.
    ups = [0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0]
    values = np.repeat([1 if n % 2 == 0 else 9 if up else 5 for n, up in enumerate(ups)], 2)
    for tomorrow, expected in ((1, 9), (0, 5)):
        rows = counted([*values, np.nan, np.nan]).assign(x=np.repeat([*ups, tomorrow], 2))
        result = sparkpsf.forecast(rows, covariate_col="x", model="mvpsf", cycle=2, k=3, w=1)
        assert result.forecasts.forecast.tolist() == pytest.approx([expected] * 2)


def test_estimators_take_x_and_agree_with_the_job(beside):
    y, table = PAST.set_index("ds").y, weather().set_index("ds")
    fitted = sparkpsf.AnchoredPSF().fit(y, table[: len(y)])
    np.testing.assert_allclose(fitted.predict(24, table[len(y) :]), beside.forecasts.forecast, rtol=2e-3)
    arrays = sparkpsf.AnchoredPSF(24).fit(y.to_numpy(), table.to_numpy()[: len(y)])
    assert np.abs(arrays.predict(24, table.to_numpy()[len(y) :]) - TOMORROW.truth).mean() < 2 * error(beside)
    with pytest.warns(UserWarning, match="does not cover the horizon"):
        fitted.predict(24)
    with pytest.warns(UserWarning, match="takes no covariates"):
        sparkpsf.PSF().fit(y, table)
