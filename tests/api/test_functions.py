import ast
import inspect
import pydoc
import subprocess
import sys
from dataclasses import fields
from datetime import date
from pathlib import Path

import holidays
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sparkpsf
from sparkpsf.cases.options import CaseOptions
from sparkpsf.cli import commands
from sparkpsf.models.options import ModelOptions
from sparkpsf.models.psf.model import Psf
from sparkpsf.read.options import ReadOptions
from sparkpsf.run import execution, inputs
from sparkpsf.run.settings import GROUPS, Settings
from sparkpsf.store.options import StoreOptions
from sparkpsf.store.run_store import Store
from sparkpsf.utils.option import Options, in_python_terms
from tests.samples import assert_same, counted, fleet, heated, load
from tests.spark.helpers import to_spark


def test_every_setting_is_in_one_group():
    assert sorted(" ".join(GROUPS.values()).split()) == sorted(each.name for each in fields(Settings))


@pytest.mark.parametrize("name", ["forecast", "backtest", "search", "clean"])
def test_a_functions_keywords_are_its_commands_flags_typed_and_documented(name):
    function = getattr(sparkpsf, name)
    keywords = [each for each in inspect.signature(function).parameters.values() if each.kind == each.KEYWORD_ONLY]
    flags = {each.name.removeprefix("no_") for each in commands.commands[name].params}
    assert {each.name for each in keywords} == flags - {"source"}
    assert all(each.annotation is not each.empty and each.default is None for each in keywords)
    assert [each.name for each in keywords if f" {each.name}: " not in function.__doc__] == ["config"]
    assert "--" not in function.__doc__
    assert all(f"{each.name}: " in pydoc.render_doc(function).split("->")[0] for each in keywords)
    stub = ast.parse(Path(inspect.getfile(function)).with_suffix(".pyi").read_text())
    (for_editors,) = (each.args for each in stub.body if getattr(each, "name", None) == name)
    assert [each.arg for each in for_editors.kwonlyargs] == [each.name for each in keywords]


def test_importing_the_package_stays_light():
    code = "import sys, sparkpsf; sparkpsf.InputError; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cycle": 2, "horizon": 0}, "^horizon: expected a whole number"),
        ({}, "Pass cycle, such as cycle=24. If they are Excel dates, pass time_format=.excel"),
        ({"cycle": 2, "time_col": "when"}, "time_col"),
        ({"h": 3}, "Did you mean horizon"),
        ({"target_col": "y"}, "Did you mean value_col"),
        ({"season_length": 2}, "Did you mean cycle"),
        ({"holidays": [20240101]}, "^holidays: expected a country"),
    ],
)
def test_errors_name_the_python_argument(settings, message):
    with pytest.raises(sparkpsf.InputError, match=message) as raised:
        sparkpsf.forecast(counted([1, 2] * 9), **settings)
    assert "--" not in str(raised.value)


def test_only_a_flags_own_value_is_joined_to_it():
    told = "Pass --id-col and --engine local, or --missing-value ND, as --model is set. Not a--k or --other."
    expected = 'Pass id_col and engine="local", or missing_value="ND", as model is set. Not a--k or --other.'
    assert in_python_terms(told, Settings) == expected


def test_an_estimators_errors_name_its_argument():
    with pytest.raises(sparkpsf.InputError, match=r"^k: expected"):
        sparkpsf.PSF(cycle=1, k=0).fit([1, 2, 3])


@pytest.mark.parametrize(
    ("function", "settings", "message"),
    [
        ("forecast", {"windows": 3}, r"windows has no effect on forecast\(\)"),
        ("clean", {"horizon": 3}, r"horizon has no effect on clean\(\)"),
        ("forecast", {"degree": 2}, "degree has no effect on the model anchored"),
        ("backtest", {"model": "psf", "holidays": "US"}, "holidays has no effect on the model psf"),
        ("forecast", {"master": "local[1]"}, "master has no effect on the local engine"),
    ],
)
def test_an_ignored_setting_gets_a_warning_at_the_callers_line(function, settings, message):
    with pytest.warns(UserWarning, match=message) as warned:
        getattr(sparkpsf, function)(load(9, per_day=4), **settings)
    assert [each.filename for each in warned] == [__file__]


def test_holidays_are_a_country_or_dates_everywhere(tmp_path):
    rows = load(49, per_day=4)  # 19 February, the day to forecast, is Presidents' Day
    dates = [date(2023, 12, 25), "2024-01-01", pd.Timestamp("2024-01-15"), "2024-02-19"]
    expected = sparkpsf.forecast(rows, holidays="US").forecasts.forecast.tolist()
    assert sparkpsf.forecast(rows).forecasts.forecast.tolist() != pytest.approx(expected)
    for given in ("US", dates, holidays.US(), holidays.US(years=[2023, 2024])):
        assert sparkpsf.forecast(rows, holidays=given, output=tmp_path).forecasts.forecast.tolist() == expected
        fitted = sparkpsf.AnchoredPSF(holidays=given).fit(rows.set_index("ds").y)
        assert fitted.predict().tolist() == pytest.approx(expected)


@pytest.mark.parametrize("lazy", [False, True])
def test_polars_in_gives_polars_out_in_its_own_types(lazy):
    rows = fleet(2, 9, per_day=4)
    frame = pl.from_pandas(rows).cast({"unique_id": pl.Categorical, "ds": pl.Datetime("ms")})
    result = sparkpsf.backtest(frame.lazy() if lazy else frame)
    assert isinstance(result.series, pl.DataFrame)
    assert result.backtest.dtypes[:3] == [pl.Categorical, pl.Datetime("ms"), pl.Datetime("ms")]
    assert result.backtest["forecast"].to_list() == sparkpsf.backtest(rows).backtest.forecast.tolist()


def test_arrow_tables_and_polars_covariates_are_read():
    rows = heated(20)
    values, weather = rows[["unique_id", "ds", "y"]].dropna(), rows[["ds", "temperature"]]
    result = sparkpsf.forecast(pa.Table.from_pandas(values, preserve_index=False), covariates=pl.from_pandas(weather))
    assert_same(result, sparkpsf.forecast(values, covariates=weather), ("forecasts", "effects"))


@pytest.mark.classic
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("zone", [None, "UTC"])
def test_pandas_on_spark_stays_in_spark(spark, spark_conf, zone):
    pytest.importorskip("pyspark.pandas", exc_type=(ImportError, AttributeError))
    if zone is None and spark.version.startswith("3."):
        pytest.skip("PySpark 3.5 cannot build a pandas-on-Spark frame with a column of timestamp_ntz")
    spark_conf("spark.sql.ansi.enabled", False)
    rows = fleet(2, 9, per_day=4)
    rows["ds"] = rows.ds.dt.tz_localize(zone)
    result = sparkpsf.forecast(to_spark(spark, rows).pandas_api(index_col="ds"), engine="series")
    assert result.forecasts.columns[:2] == ["unique_id", "ds"]
    assert_same(result, sparkpsf.forecast(rows), ("forecasts",))


def test_another_kind_of_input_is_named():
    with pytest.raises(sparkpsf.InputError, match="The input is a dict"):
        sparkpsf.forecast({"y": [1]})


def test_the_reader_the_cases_the_model_and_the_store_each_get_only_their_own_settings(monkeypatch, tmp_path):
    seen = []

    def watch(owner, name):
        def watched(*arguments):
            seen.extend(
                x for each in arguments for x in (each, getattr(each, "settings", None)) if isinstance(x, Options)
            )
            return original(*arguments)

        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, watched)

    watch(inputs, "detect_table")
    watch(execution, "run_local")
    watch(Psf, "__init__")
    watch(Store, "publish")
    sparkpsf.forecast(load(9, per_day=4), model="psf", k=2, keep=1, output=tmp_path)
    assert [type(each) for each in seen] == [ReadOptions, ModelOptions, CaseOptions, StoreOptions]
    assert (seen[1].k, seen[3].keep) == ((2,), 1)


@pytest.mark.parametrize("library", [pd, pl])
def test_an_ids_type_is_not_given_to_another_tables_column_of_that_name(library):
    rows = fleet(2).assign(level=lambda rows: rows.unique_id.str[1:].astype("int16")).drop(columns="unique_id")
    result = sparkpsf.forecast(pl.from_pandas(rows) if library is pl else rows, id_col="level", total=True)
    assert str(result.forecasts["level"].dtype).lower() == "int16"
    assert set(result.totals["level"]) == {"total"}
