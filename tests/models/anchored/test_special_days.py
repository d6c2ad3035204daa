import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.models.anchored.special_days.kinds import _holiday_kinds
from sparkpsf.report.lookup import view_of
from sparkpsf.timeline.holidays import Holidays

US = pd.to_datetime(Holidays.of("US").days, unit="D")


def office(start, end, closed=(), weekend=(5, 6), freq="h", seed=0):
    """It uses 100 from 8:00 to 18:00 on working days, and 50 at all other times."""
    times = pd.date_range(start, end, freq="h", inclusive="left")
    busy = (times.hour > 7) & (times.hour < 18) & ~times.day_of_week.isin(weekend) & ~times.normalize().isin(closed)
    values = np.where(busy, 100, 50) * np.random.default_rng(seed).normal(1, 0.03, len(times))
    return pd.Series(values, times, name="y").resample(freq).mean()


def shop(factors, end="2024-12-31", start="2019-01-01"):
    """Daily sales of about 1,000, times what `factors` gives for the days."""
    days = pd.date_range(start, end)
    week = np.array([1, 1, 1, 1, 1.2, 1.4, 0.7])[days.day_of_week]
    return pd.Series(1000 * week * factors(days) * np.random.default_rng(0).normal(1, 0.04, len(days)), days, name="y")


def day_of(series, day, **settings):
    """The forecast of a day from the midnight before it, beside what came."""
    found = sparkpsf.forecast(series[series.index < day], horizon=len(series[day:day]), **settings).forecasts
    return found.assign(actual=series[day:day].to_numpy())


def error(found):
    return (found.forecast - found.actual).abs().sum() / found.actual.sum()


def named(result):
    return view_of(result._tables, result.manifest, None).special_days


def test_the_days_around_holidays_have_their_names():
    first, us = np.datetime64("2024-11-25"), Holidays.of("US")
    weekend = (False,) * 5 + (True,) * 2
    days, kinds, names, *_ = _holiday_kinds(first.astype(int), 42, tuple(us.days.tolist()), tuple(us.names), weekend)[0]
    found = {str(first + day)[5:]: names[kind].replace(" Day", "") for day, kind in zip(days, kinds, strict=True)}
    assert found == {
        "11-27": "day before Thanksgiving",
        "11-28": "Thanksgiving",
        "11-29": "bridge day after Thanksgiving",
        **{f"12-{day}": f"{day} December" for day in range(23, 32)},
        "12-25": "Christmas",
        "01-01": "New Year's",
        "01-02": "2 January",
    }


def test_listed_dates_are_told_apart_by_their_date_or_else_as_feasts_that_move():
    days = ("2023-04-07", "2023-05-01", "2024-03-29", "2024-05-01", "2024-10-03")
    assert [name.removeprefix("holiday of ") for name in Holidays.of(days).names] == [
        *("7 April", "1 May", "7 April", "1 May", "3 October")
    ]


@pytest.mark.parametrize("freq", ["h", "D"])
@pytest.mark.parametrize(("weekend", "day"), [((5, 6), "2024-05-27"), ((4, 5), "2024-05-26"), ((0,), "2024-05-29")])
def test_an_unseen_holiday_is_the_series_own_day_off(weekend, day, freq):
    series = office("2024-04-01", "2024-06-01", pd.to_datetime([day]), weekend, freq)
    found = day_of(series, day, holidays=[day])
    assert error(found) < 0.09 < error(day_of(series, day)) / 3
    assert found.actual.between(found.lo_95, found.hi_95).mean() > 0.9


def test_the_interval_narrows_as_the_evidence_grows():
    series = office("2022-01-01", "2024-06-01", US)

    def width(since, day):
        found = day_of(series[since:], day, holidays="US", history="all")
        return (found.hi_95 - found.lo_95)[8:18].mean() / found.actual[8:18].mean()

    unseen, seen, ordinary = width("2024-04", "2024-05-27"), width("2022", "2024-05-27"), width("2022", "2024-05-19")
    assert unseen > 1.5 * seen > 1.5 * ordinary


def test_a_series_that_works_through_its_holidays_overrules_the_prior():
    assert error(day_of(office("2023-06-01", "2024-06-01"), "2024-05-27", holidays="US")) < 0.06


def test_holidays_share_an_effect_without_any_weekend():
    series = office("2023-09-01", "2024-06-01", US, weekend=())
    assert error(day_of(series, "2024-05-27", holidays="US")) < 0.05


@pytest.mark.parametrize("day", ["2024-02-14", "2024-05-01", "2024-12-25"])
def test_each_holiday_has_its_own_effect_even_beyond_all_ordinary_days(day):
    factors = {"01-01": 0.1, "02-14": 3, "05-01": 0.1, "12-25": 0.1}
    series = shop(lambda days: [factors.get(each, 1) for each in days.strftime("%m-%d")])
    holidays = series.index[series.index.strftime("%m-%d").isin(list(factors))]
    assert error(day_of(series, day, holidays=holidays)) < 0.2


@pytest.mark.parametrize(
    ("name", "day", "is_special"),
    [
        ("day 1 of the month", "2024-04-01", lambda days: days.day == 1),
        ("last day of the month", "2024-02-29", lambda days: days.is_month_end),
        ("last working day of the month", "2024-08-30", lambda days: days == days + pd.offsets.BMonthEnd(0)),
        ("14 February", "2024-02-14", lambda days: (days.month == 2) & (days.day == 14)),
    ],
)
@pytest.mark.parametrize("factor", [0.4, 2.5])
def test_a_recurring_date_is_found_and_named(name, day, is_special, factor):
    series = shop(lambda days: np.where(is_special(days), factor, 1))
    result = sparkpsf.forecast(series[series.index < day], horizon=2)
    np.testing.assert_allclose(result.forecasts.forecast, series[day:][:2], rtol=0.15)
    (special,) = named(result)
    assert (special["name"], str(np.datetime64(special["day"], "D"))) == (name, day)
    assert 1 + special["added"] / special["ordinary"] == pytest.approx(factor, rel=0.1)
    assert result.series.suspect[0] == 0


def test_one_great_day_makes_no_date():
    series = shop(lambda days: np.where(days == "2023-03-10", 3, 1), end="2024-03-09")
    assert named(sparkpsf.forecast(series, horizon=60)) == []


def plant(shutdowns):
    rng, times = np.random.default_rng(0), pd.date_range("2024-05-01", periods=24 * 90, freq="h")
    heat = np.interp(np.arange(len(times)) / 24, np.arange(91), rng.normal(20, 4, 91))
    shut = np.isin(np.arange(len(times)) // 24, shutdowns) & (times.hour >= 6)
    use = (60 + 20 * np.sin(times.hour.to_numpy() / 4) + 2 * heat) * np.where(shut, 0.4, 1)
    covariates = pd.DataFrame({"ds": times, "temperature": heat, "shutdown": shut.astype(int)})
    return pd.Series(use + rng.normal(0, 0.5, len(times)), times, name="y"), covariates


@pytest.mark.parametrize("shutdowns", [[9, 17, 28, 38, 47, 60, 73, 89], [40, 89], [20, 21, 22, 88, 89]])
@pytest.mark.parametrize("columns", [["shutdown"], ["shutdown", "temperature"]])
def test_a_declared_event_has_its_whole_effect_at_just_its_hours(shutdowns, columns):
    series, covariates = plant(shutdowns)
    result = sparkpsf.forecast(series[:-24], covariates=covariates[["ds", *columns]])
    assert error(result.forecasts.assign(actual=series[-24:].to_numpy())) < (0.05 if len(columns) > 1 else 0.12)
    effect = result.effects.query("covariate == 'shutdown'").effect.to_numpy()
    assert (effect[:6] == 0).all()
    assert (effect[6:] < -30).all()
    assert [(each["name"], each["seen"]) for each in named(result)] == [("shutdown", len(shutdowns) - 1)]
    assert "covariate_unused" not in set(result.alerts.code)


def christmas_eve(series, **settings):
    """Its forecast over the Tuesday a week before."""
    settings = {"as_of": "2024-12-23T23:59", "holidays": "US"} | settings
    found = sparkpsf.forecast(series, **settings).forecasts.set_index("ds").forecast
    hours = ("9:00", "17:00") if series.index.freqstr == "h" else ("0:00", "0:00")
    usual = series["2024-12-17":"2024-12-17"].between_time(*hours).mean()
    return found["2024-12-24":"2024-12-24"].between_time(*hours).mean() / usual


def test_christmas_eve_is_quiet_as_far_as_the_series_has_kept_such_days():
    closed = US.union(pd.to_datetime([f"{year}-12-{day}" for year in (2022, 2023, 2024) for day in range(24, 32)]))
    keeps, works = (office("2022-11-01", "2025-01-01", each) for each in (closed, US))
    assert christmas_eve(keeps) < 0.7  # a day off is 0.5
    assert christmas_eve(keeps, as_of="2024-12-23T10:00", start="tomorrow") < 0.7
    assert christmas_eve(keeps["2024-06-01":]) < 0.8
    assert christmas_eve(keeps.resample("D").mean()) < 0.85  # a day off is 0.71
    assert christmas_eve(works) > 0.85
    assert christmas_eve(office("2022-11-01", "2025-01-01", weekend=range(7))) == pytest.approx(1, abs=0.03)


def test_a_holiday_holds_for_registers_and_totals_from_the_morning_before():
    use = {name: office("2023-10-01", "2024-05-28", US, seed=seed) for seed, name in enumerate("abc")}
    settings = {"holidays": "US", "as_of": "2024-05-26T10:00", "start": "tomorrow"}
    register = sparkpsf.forecast(use["a"].cumsum(), **settings).forecasts
    came = use["a"].cumsum()[-24:].to_numpy()
    assert register.forecast.diff()[8:18].mean() == pytest.approx(50, rel=0.1)
    assert ((register.lo_95 <= came) & (came <= register.hi_95)).all()

    rows = pd.concat(use, names=["unique_id", "ds"]).reset_index().assign(site="north")
    totals = sparkpsf.forecast(rows, total_by="site", **settings).totals
    assert totals[totals.ds.dt.hour.between(8, 17)].forecast.mean() == pytest.approx(150, rel=0.1)


def test_a_forecast_depends_neither_on_the_other_series_nor_on_its_horizon():
    fleet = {
        "a": office("2024-01-01", "2024-05-27", US),
        "b": office("2024-01-01", "2024-05-27", US, seed=1).mask(lambda y: y.index.hour + y.index.day == 20),
        "c": office("2024-01-01", "2024-05-27", weekend=(4, 5)),
    }
    rows = pd.concat(fleet, names=["unique_id", "ds"]).reset_index()
    together = sparkpsf.forecast(rows, holidays="US", horizon=24 * 30, point="median").forecasts
    for name, own in rows.groupby("unique_id"):
        alone = sparkpsf.forecast(own, holidays="US", horizon=24 * 30, point="median").forecasts
        pd.testing.assert_frame_equal(together[together.unique_id == name].reset_index(drop=True), alone)
    day = sparkpsf.forecast(rows, holidays="US", point="median").forecasts
    np.testing.assert_allclose(together.groupby("unique_id").head(24).forecast, day.forecast, rtol=1e-6)


def test_clean_fills_a_gap_on_a_holiday_as_a_holiday():
    series = office("2023-10-01", "2024-06-10", US)
    cleaned = sparkpsf.clean(series.mask(series.index.normalize() == "2024-05-27"), holidays="US").cleaned
    assert cleaned.set_index("ds").value["2024-05-27 08:00":"2024-05-27 17:00"].mean() == pytest.approx(50, rel=0.06)


def test_a_file_names_its_holidays_and_the_name_stays_text_in_the_report(tmp_path):
    name = "Fair </script><b>"
    (tmp_path / "days.csv").write_text(f"date,name\n2024-03-05,{name} 2024\n2024-05-27,{name}\n")
    series = office("2024-02-01", "2024-05-27", pd.to_datetime(["2024-03-05"]))
    result = sparkpsf.forecast(series, holidays=tmp_path / "days.csv")
    assert [(each["name"], each["seen"]) for each in named(result)] == [(name, 1)]
    page = result.report(tmp_path / "report.html").read_text()
    assert "Mon 27 May 2024" in page
    assert name not in page


@pytest.mark.parametrize("days", [7, 8, 15])
@pytest.mark.parametrize("freq", ["h", "15min"])
def test_the_noise_of_a_single_weekend_is_no_day_off(days, freq):
    times = pd.date_range(pd.Timestamp("2024-05-27") - pd.Timedelta(days=days), "2024-05-27", freq=freq)[:-1]
    arrivals = pd.DataFrame(np.random.default_rng(0).poisson(0.3, (len(times), 10)), times).add_prefix("ward")
    found = sparkpsf.forecast(arrivals, holidays="US").forecasts
    assert found.forecast.max() < 2 * arrivals.max(axis=None)
    assert found.forecast.mean() < 1.3 * sparkpsf.forecast(arrivals).forecasts.forecast.mean()


@pytest.mark.parametrize("factor", [0.001, 0.3, 1000])
@pytest.mark.parametrize("until", ["2024-05-28 09:00", "2024-05-29 23:00"])
def test_a_holiday_does_not_explain_a_change_that_outlasts_it(factor, until):
    series = office("2024-03-01", "2024-06-01", weekend=())[:until]
    series["2024-05-27 04:00":] *= factor
    assert "new level from 2024-05-27 04:00" in sparkpsf.forecast(series, holidays="US").series.reason[0]


def test_what_a_holiday_showed_only_once_may_not_come_again():
    series = shop(lambda days: np.where(days == "2023-05-01", 4, 1), start="2023-01-01")
    found = day_of(series, "2024-05-01", holidays=["2023-05-01", "2024-05-01"])
    assert found.lo_95[0] < found.actual[0] < 3000 < found.hi_95[0]


def test_a_shop_that_reads_zero_on_its_holidays_is_shut_on_the_next_and_open_after_it():
    series = (office("2023-10-01", "2024-06-01", US) - 50).clip(lower=5) - 5
    series = series.where(series > 10, 0)
    result = sparkpsf.forecast(series, holidays="US", as_of="2024-05-26T23:59", horizon=48)
    by_day = result.forecasts.set_index("ds").forecast.between_time("8:00", "17:00").resample("D").mean()
    np.testing.assert_allclose(by_day, [0, 45], atol=4)
    assert result.series.suspect[0] == 0


def test_the_morning_of_a_holiday_shows_whether_it_is_kept():
    def afternoon(closed):
        series = office("2024-04-01", "2024-05-27 12:00", pd.to_datetime(closed))
        return sparkpsf.forecast(series, holidays="US", horizon=6).forecasts.forecast.mean()

    assert afternoon(["2024-05-27"]) == pytest.approx(50, rel=0.1)
    assert afternoon([]) == pytest.approx(100, rel=0.1)
