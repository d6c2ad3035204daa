import json
import re
import shutil

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.report import page as report_page
from sparkpsf.report.lookup import view_of
from tests.release.test_promises import FOLDER
from tests.samples import counted, fleet, heated, load

NASTY = "</script><img src=x onerror=alert(1)> $a_b^{ `\"' 東京"
CLUSTER_CHARTS = ["Matches", "Cluster shapes", "Calendar of labels", "Error over k and w"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    rows = pd.concat([fleet(3, 40), load(40, 4, NASTY), load(2, 5, "short"), load(2, 6, "empty").assign(y=np.nan)])
    rows.loc[(rows.unique_id == "s1") & (rows.ds == "2024-02-07 05:00"), "y"] = -9999
    rows = rows.rename(columns={"unique_id": "<b>id</b>"})
    sparkpsf.backtest(rows, windows=3, output=folder, run_id="trial")
    sparkpsf.forecast(rows, as_of="2024-02-08 23:00", output=folder)
    sparkpsf.forecast(rows, output=folder, run_id="<i>night</i>")
    return folder


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("no Chromium is on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-quic"]
        )


@pytest.fixture
def opened(browser, store, cli, tmp_path):
    """Opens a report, and fails the test if the page logs an error, asks for anything or runs users' text."""
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def show(*arguments):
        assert cli("report", store, "--output", tmp_path / "r.html", *arguments).status == 0
        page.goto((tmp_path / "r.html").as_uri())
        return page

    yield show
    assert page.locator("img, b, header i").count() == 0
    page.close()
    assert trouble == []


def names(page):
    return page.locator("tbody td:first-child").all_text_contents()


def test_a_suspect_reading_is_drawn_with_its_value(opened):
    page = opened()
    page.click("tbody a >> text=s1")
    page.wait_for_selector("#series svg")
    assert page.locator("#series .suspect title").all_text_contents() == ["2024-02-07 05:00: -9,999"]


def test_the_fleet_sorts_filters_and_opens_a_series(opened):
    page = opened()
    assert names(page)[:2] == ["empty", "short"]
    assert "skipped: 1; fallback: 1; late: 1; suspect: 1" in page.inner_text(".cards")
    page.click("th >> text=Series")
    assert names(page) == [NASTY, "empty", "s0", "s1", "s2", "short"]
    page.click("th >> text=Series")
    assert names(page)[0] == "short"
    page.select_option("#status", "fallback")
    assert names(page) == ["short"]
    page.select_option("#status", "")
    page.fill("#filter", "ONERROR")
    page.click("tbody a")
    page.wait_for_selector("#series svg")
    assert page.inner_text("#series h1") == NASTY
    charts = [each.get_attribute("aria-label") for each in page.locator("#series svg").all()]
    assert charts == [
        "Forecast",
        "Last run",
        "Sum",
        "Parts",
        "Matches",
        "Cluster shapes",
        "Calendar of labels",
        "Error over k and w",
    ]
    assert re.search(r"Sat 2024-0\d-\d\d \(\d+%\)", page.inner_text("#series"))
    page.hover("#series svg >> nth=0")
    assert "actual" in page.inner_text(".readout >> nth=0")
    page.go_back()
    page.wait_for_selector("#fleet")
    assert names(page) == [NASTY]


def test_a_backtest_shows_errors_by_step_and_origin_and_fits_a_phone(opened):
    page = opened("--run-id", "trial")
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.locator("#fleet-errors h2").all_text_contents() == ["Error by step", "Error by origin"]
    for name in ("s1", "short"):
        page.click(f"tbody a >> text={name}")
        page.wait_for_selector("text=Forecasts against actual values")
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        page.click("text=All series")


def test_a_series_is_red_only_with_an_alert_and_its_page_shows_the_miss(browser, tmp_path):
    rows = fleet(3, 40).rename(columns={"y": "kWh"})
    rows.loc[(rows.unique_id == "s1") & (rows.ds >= "2024-02-09 06:00"), "kWh"] *= 1.25
    first = sparkpsf.forecast(rows, as_of="2024-02-08 23:00", output=tmp_path / "runs")
    result = sparkpsf.forecast(rows, output=tmp_path / "runs")
    assert result.series.previous_expected_error.tolist() == pytest.approx(first.series.validation_error.tolist())
    page = browser.new_page(viewport={"width": 375, "height": 700})
    page.goto(result.report(tmp_path / "r.html").as_uri())
    missed = result.series.previous_error[1] / first.series.validation_error[1]
    assert page.locator("tbody .bad").all_text_contents() == ["got worse", f"{missed:.2f}"]
    alert = page.locator("tbody .bad").first.bounding_box()
    assert alert["x"] + alert["width"] <= 375
    page.click("tbody a >> text=s1")
    chart = page.wait_for_selector("#series svg")
    assert chart.get_attribute("aria-label") == "Last run"
    assert all(text in chart.text_content() for text in ("kWh", "Fri 9 Feb"))
    previous = page.evaluate("DATA.details.find(each => each.name === 's1').previous")
    np.testing.assert_allclose(previous["forecast"], first.forecasts.forecast[24:48], rtol=1e-5)
    np.testing.assert_allclose(previous["actual"], rows.kWh[rows.unique_id == "s1"][-24:], rtol=1e-5)
    page.close()


def test_the_parts_add_up_and_that_of_special_days_is_what_the_holiday_changes():
    def parts_of(result):
        return view_of(result._tables, result.manifest, None).summands()

    rows = heated(49).drop(columns="truth")
    rows.loc[rows.ds.dt.strftime("%m-%d").isin(["01-01", "01-15"]), "y"] *= 0.8
    days = ["2024-01-01", "2024-01-15", "2024-02-19"]
    result = sparkpsf.forecast(rows, covariate_col="temperature", holidays=days)
    parts = parts_of(result)
    assert list(parts) == ["matches", "correction", "special days", "covariates"]
    np.testing.assert_allclose(sum(parts.values()), result.forecasts.forecast)
    np.testing.assert_allclose(parts["covariates"], result.effects.effect)
    assert parts["special days"].mean() < -5

    holiday, ordinary = (sparkpsf.forecast(rows, value_col="y", holidays=x, point="median") for x in (days, days[:2]))
    # The history's last day is the holiday's eve, so the ordinary forecasts differ a little too.
    changed = holiday.forecasts.forecast - ordinary.forecasts.forecast
    np.testing.assert_allclose(parts_of(holiday)["special days"], changed, atol=0.5)
    np.testing.assert_allclose(parts_of(holiday)["matches"], parts_of(ordinary)["matches"], rtol=0.005)
    assert list(parts_of(sparkpsf.forecast(rows, value_col="y", model="psf", k=3))) == ["matches"]


def test_a_result_that_is_not_stored_has_a_report_with_one_headline_error(tmp_path):
    result = sparkpsf.backtest(pd.concat([load(20), counted([1, 9] * 9, "b").assign(ds=load(1).ds[:18])]), windows=2)
    text = result.report(tmp_path / "trial.html", series="a").read_text()
    assert f"{result.overall.relative_mae[0]:.2f} ×" in text
    with pytest.raises(sparkpsf.InputError, match="html"):
        result.report(tmp_path / "trial.csv")


def test_a_plot_is_drawn_on_given_axes_with_weekdays_and_the_quantity():
    figure, (left, right) = plt.subplots(1, 2, figsize=(20, 4))
    rows = load(20).rename(columns={"y": "MW"})
    assert sparkpsf.forecast(rows).plot(ax=right) is figure
    assert sparkpsf.PSF(cycle=24, k=2).fit(rows.MW).plot("centres", ax=left) is figure
    figure.canvas.draw()
    assert (right.get_ylabel(), len(left.lines)) == ("MW", 2)
    assert any(label.get_text().startswith("Sun 21") for label in right.get_xticklabels())
    plt.close("all")


def test_a_large_fleet_says_what_it_left_out(store, cli, monkeypatch):
    for name, value in {"_WORST": 1, "_SAMPLE": 1, "_TABLE_BYTES": 1}.items():
        monkeypatch.setattr(report_page, name, value)
    cli("report", store, "--series", "s1", "--series", NASTY)
    text = (store / "report.html").read_text()
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])
    assert {"s1", NASTY, "short"} <= {each["name"] for each in data["details"]}
    assert f"{len(data['details'])} of 6 series have charts" in text
    assert f"leaves out the best {6 - len(data['rows'])}" in text
    assert "no series 'absent'" in cli("report", store, "--series", "absent").err


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("kind", ["forecast", "centres", "calendar", "grid"])
def test_plots_draw_users_text_as_text(store, kind):
    for result in (sparkpsf.open_run(store), sparkpsf.open_run(store, "trial")):
        figure = result.plot(NASTY, kind)
        figure.canvas.draw()
        assert figure.axes[0].get_title("left").startswith(NASTY)
    plt.close("all")


def test_a_plot_shows_the_forecast_and_needs_no_name_for_one_series():
    result = sparkpsf.forecast(counted([1, 5, 2, 6] * 5), cycle=2)
    drawn = {line.get_label(): line.get_ydata() for line in result.plot().axes[0].lines}
    assert drawn["forecast"].tolist() == result.forecasts.forecast.tolist()
    plt.close("all")


def test_a_notebook_gets_an_escaped_summary(store):
    html = sparkpsf.open_run(store, "trial")._repr_html_()
    assert "times seasonal naive" in html
    assert "<img" not in sparkpsf.forecast(load(1, name=NASTY))._repr_html_()


def test_peaks_are_ranked_by_their_chance_and_lead_to_a_chart_with_the_limit(browser, tmp_path):
    rows = pd.concat([fleet(3, 30), load(30, 4, NASTY)]).assign(
        feeder=lambda x: np.where(x.unique_id == "s0", "a", "b")
    )
    listed = pd.DataFrame({"unique_id": ["s0", "s1", NASTY], "limit": [1000, 80, 90]})
    plain = sparkpsf.forecast(rows, peaks=True, total_by="feeder", horizon=48).peaks.query("unique_id == 's2'")
    result = sparkpsf.forecast(rows, attributes=listed, limit=plain.peak.max(), total_by="feeder", horizon=48)
    page, trouble = browser.new_page(), []
    page.on("pageerror", trouble.append)
    page.goto(result.report(tmp_path / "r.html").as_uri())
    found = [row.split("\t") for row in page.locator("#peaks tbody tr").all_inner_texts()]
    chances = dict(result.peaks.groupby("unique_id").chance_above.max())
    chances |= {f"feeder {x}": y for x, y in result.total_peaks.groupby("group").chance_above.max().items()}
    assert [chances[row[0]] for row in found] == sorted(chances.values(), reverse=True)
    row, day = next(row for row in found if row[0] == "s2"), plain.loc[plain.peak.idxmax()]
    assert (row[1], row[3]) == ("50%", f"{day.peak:.4g}")
    assert row[5].startswith(f"{day.peak_time:%Y-%m-%d %H:%M}")
    page.click("#peaks a >> text=s2")
    page.wait_for_selector("#series svg")
    assert f"Its chance of passing {day.peak:.4g} is 50%." in page.inner_text("#series")
    assert "limit" in page.inner_text("#series .legend >> nth=0")
    assert (page.locator("img").count(), trouble) == (0, [])
    page.close()


def test_a_series_without_a_model_a_reason_or_a_group_has_its_row(tmp_path):
    """Their cells are null, which pandas 3 turns into NaN and JSON cannot hold."""
    rows = pd.concat([load(4, name="sound").assign(feeder="f"), load(4, name="empty").assign(y=np.nan, feeder=None)])
    result = sparkpsf.forecast(rows, id_col="unique_id", total_by="feeder", model="seasonal-naive", max_failed=0.5)
    page = result.report(tmp_path / "report.html").read_text()
    assert '["empty","skipped","skipped",' in page
    assert '["sound","ok","","","seasonal-naive",' in page


@pytest.fixture(scope="module")
def portfolio(tmp_path_factory):
    """A forecast, a backtest and an evaluation of millions. On the last day, one home in the south is far off."""
    store, names = tmp_path_factory.mktemp("portfolio"), ["n0", "n1", "n2", "s0", NASTY, "s2"]
    rows = pd.concat(heated(20, seed, name, station=0) for seed, name in enumerate(names)).drop(columns="truth")
    rows["region"] = np.where(rows.unique_id.isin(names[:3]), "north", "<b>south</b>")
    rows["tariff"] = np.where(rows.unique_id.isin(["n0", "s2"]), "shop", "home")
    rows["y"] *= np.where((rows.unique_id == NASTY) & (rows.ds >= "2024-01-20"), 1.8e5, 1e5)
    settings = {"total": True, "total_by": ["region", "tariff"], "id_col": "unique_id", "covariate_col": "temperature"}
    sparkpsf.forecast(rows, as_of="2024-01-19T23:00", output=store, **settings)
    return {
        "forecast": sparkpsf.forecast(rows, output=store, **settings),
        "backtest": sparkpsf.backtest(rows, windows=3, against="seasonal-naive", **settings),
        "evaluation": sparkpsf.evaluate(rows, runs=store),
    }


TOTAL_PAGES = {
    "forecast": ("Sun 21 Jan 2024", ["Forecast", "Last run", "Effects"]),
    "backtest": ("Thu 18 Jan 2024 to Sat 20 Jan 2024", ["Forecast", "Effects", "Error", "Error"]),
    "evaluation": ("Sat 20 Jan 2024", ["Forecast", "Error", "Error"]),
}


@pytest.mark.parametrize("kind", TOTAL_PAGES)
def test_a_total_leads_to_its_worst_member(browser, portfolio, kind, tmp_path, monkeypatch):
    for name in ("_WORST", "_SAMPLE"):  # as in a fleet so large that the member is not among its worst
        monkeypatch.setattr(report_page, name, 1)
    days, charts = TOTAL_PAGES[kind]
    page, trouble = browser.new_page(), []
    page.on("pageerror", trouble.append)
    page.goto(portfolio[kind].report(tmp_path / "r.html").as_uri())
    assert page.inner_text("h1").endswith(f"for {days}")
    if kind == "backtest":
        assert re.search(r"95% interval(?s:.*)[-+][\d,.]+ to [-+][\d,.]+", page.inner_text("#ranking"))
    page.click("#totals .level a >> text=home")
    page.wait_for_selector(f"text=Total of tariff home, {days}")
    assert [x.get_attribute("aria-label") for x in page.locator("#totals svg").all()] == charts
    assert page.locator("#table tbody tr").count() == 4
    assert re.search(r"\d\d,000,000", page.text_content("#totals svg"))
    assert not re.search(r"\de\+\d", page.inner_text("main"))
    if kind == "backtest":
        assert page.locator("#totals .ranking tbody tr").count() == 2
        assert page.locator("#totals svg >> nth=0").locator("polygon").count() == 2 * 3
    page.click("#totals .missed a >> nth=0")
    page.wait_for_selector("#series svg")
    assert page.inner_text("#series h1") == NASTY
    page.click("#series a >> text=south")
    page.wait_for_selector("text=Total of region <b>south</b>")
    assert (page.locator("img, b").count(), trouble) == (0, [])
    page.close()


def test_a_released_runs_totals_lead_to_their_members(browser, tmp_path):
    result = sparkpsf.open_run(FOLDER / "6699baa" / "store", "first")
    page = browser.new_page()
    page.goto(result.report(tmp_path / "r.html").as_uri())
    page.click("#totals .level a >> text=f1")
    page.wait_for_selector("text=Total of feeder f1")
    members = page.locator("#table tbody td:first-child").all_text_contents()
    assert sorted(members) == result.series.query("groups == 'f1'").unique_id.tolist()
    page.close()
