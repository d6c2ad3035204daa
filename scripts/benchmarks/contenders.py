"""What the speed benchmark compares against, each run as a process of its own: `contenders NAME FLEET [SERIES]`.

The peers print their seconds per series, without start-up.
"""

import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd


def sample(fleet: str, series: int) -> pd.DataFrame:
    names = [f"series-{number}" for number in range(series)]
    return pd.read_parquet(min(Path(fleet).iterdir()), filters=[("unique_id", "in", names)])


def empty(fleet: str, _: int) -> None:
    """Spark's usual wiring with no model, in the session that sparkpsf would start, less its tuning.

    Passing every row through the JVM needs the compilers that sparkpsf's session turns off.
    """
    from pyspark.sql import SparkSession

    from sparkpsf.spark.session import local_settings

    tuning = re.compile("extraJavaOptions|codegen|adaptive|compress|python|arrow|serializer|buffer")
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    settings: dict[str, Any] = {
        name: value for name, value in local_settings(os.cpu_count() or 1).items() if not tuning.search(name)
    }
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()

    def nothing(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.tail(24)

    rows = spark.read.parquet(fleet).select("unique_id", "ds", "y")
    with tempfile.TemporaryDirectory() as folder:
        rows.groupBy("unique_id").applyInPandas(nothing, rows.schema).write.parquet(f"{folder}/out")


def mstl(fleet: str, series: int) -> None:
    """On statsforecast's Spark backend, after a first call has started and warmed the workers."""
    from statsforecast import StatsForecast
    from statsforecast.models import MSTL

    from sparkpsf.spark.session import get_session, parallelism

    spark, rows = get_session(), sample(fleet, series)
    spark.conf.set("spark.sql.shuffle.partitions", str(2 * series))  # so that few series still fill every core
    model = StatsForecast([MSTL([24, 168])], freq="h")
    warm_up = rows.groupby("unique_id").tail(400)
    for frame in (spark.createDataFrame(each).repartition(parallelism(spark)).cache() for each in (warm_up, rows)):
        frame.count()
        start = time.perf_counter()
        model.forecast(df=frame, h=24).collect()
    print((time.perf_counter() - start) / series)


def _per_series(fleet: str, series: int, forecast: Callable[[pd.DataFrame], object]) -> None:
    groups = [rows for _, rows in sample(fleet, series).groupby("unique_id")]
    forecast(groups[0].tail(1200))
    start = time.perf_counter()
    for rows in groups:
        forecast(rows)
    print((time.perf_counter() - start) / series)


def pypsf(fleet: str, series: int) -> None:
    from pypsf import Psf

    _per_series(fleet, series, lambda rows: Psf(cycle_length=24).fit(rows.y.to_numpy()).predict(24))


def lightgbm(fleet: str, series: int) -> None:
    from scripts.benchmarks.peers import lightgbm_forecast

    _per_series(fleet, series, lambda rows: lightgbm_forecast(rows, 24, 24, light=True))


def ours(fleet: str, series: int) -> None:
    import sparkpsf

    rows = sample(fleet, series)
    sparkpsf.forecast(rows.tail(1200))
    start = time.perf_counter()
    assert len(sparkpsf.forecast(rows, jobs=1).forecasts) == 24 * series
    print((time.perf_counter() - start) / series)


if __name__ == "__main__":
    name, path, *count = sys.argv[1:]
    {each.__name__: each for each in (empty, mstl, pypsf, lightgbm, ours)}[name](path, int(count[0]) if count else 0)
