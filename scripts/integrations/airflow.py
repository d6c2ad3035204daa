"""conf/airflow_dag.py as it is, under `airflow dags test`, which needs no scheduler and starts no server."""

import json
import os
import shutil
import time

import pandas as pd

import sparkpsf
from scripts.cluster_check import ROOT
from scripts.integrations.workplace import METERS, ZONE, Workplace, expect_status, readings

AIRFLOW = ROOT / ".venv-airflow" / "bin" / "airflow"
# A cluster policy, since `dags test` would wait for the DAG's three retries for an hour and a half.
ONE_QUICK_RETRY = """
from datetime import timedelta

def task_policy(task):
    task.retries, task.retry_delay = 1, timedelta(seconds=2)
"""


def set_up(place: Workplace) -> None:
    place.configure_spark()
    home = place.folder / "airflow"
    for folder in (home / "dags", home / "config"):
        folder.mkdir(parents=True)
    shutil.copy(ROOT / "conf" / "airflow_dag.py", home / "dags")
    shutil.copytree(ROOT / "jobs", place.folder / "jobs")
    (home / "config" / "airflow_local_settings.py").write_text(ONE_QUICK_RETRY)
    place.variables |= {
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{home}/airflow.db",
        "AIRFLOW__METRICS__STATSD_ON": "false",
        "AIRFLOW__METRICS__OTEL_ON": "false",
        "AIRFLOW__TRACES__OTEL_ON": "false",
        "AIRFLOW_CONN_SPARK_DEFAULT": json.dumps({"conn_type": "spark", "host": "local[2]"}),
        "AIRFLOW_VAR_SPARKPSF_HOME": str(place.folder),
        "AIRFLOW_VAR_SPARKPSF_INPUT": str(place.folder / "meters.parquet"),
        "AIRFLOW_VAR_SPARKPSF_STORE": str(place.folder / "runs"),
    }
    place.run(ROOT / "scripts" / "package", "--zip-only", "dist")
    place.run(AIRFLOW, "db", "migrate")


def check(place: Workplace) -> None:
    set_up(place)
    store = place.folder / "runs"

    def deliver(until: str) -> None:
        readings(until).to_parquet(place.folder / "draft", index=False)
        os.replace(place.folder / "draft", place.folder / "meters.parquet")

    def night(day: str) -> tuple[object, ...]:
        return AIRFLOW, "dags", "test", "sparkpsf", pd.Timestamp(f"{day} 10:00", tz=ZONE).isoformat()

    def summary(day: str) -> dict[str, str]:
        path = place.folder / "summaries" / f"{day}.json"
        return json.loads(path.read_text()) if path.exists() else {}

    def expect(day: str, hours: int, stored: list[str]) -> None:
        """The day's run ends with the step before 10:00, and forecasts the next day. `stored` has the latest first."""
        run, tomorrow = sparkpsf.open_run(store, day), pd.Timestamp(day, tz=ZONE) + pd.DateOffset(days=1)
        assert summary(day)["status"] == "ok"
        assert pd.Timestamp(run.manifest["settings"]["as_of"]) == pd.Timestamp(f"{day} 10:00", tz=ZONE)
        assert set(run.series.last_time) == {pd.Timestamp(f"{day} 09:00", tz=ZONE)}
        assert list(run.forecasts.time) == list(pd.date_range(tomorrow, periods=hours, freq="h")) * METERS
        manifests = sorted(store.glob("manifests/*.json"), reverse=True)
        assert [json.loads(each.read_text())["run_id"] for each in manifests] == stored

    deliver("2024-03-28 12:00")
    place.run(*night("2024-03-28"))
    expect("2024-03-28", 24, ["2024-03-28"])
    print("airflow: a good night was published")

    place.run(*night("2024-03-30"), status=1)
    assert summary("2024-03-30")["status"] == "failed" and "late" in summary("2024-03-30")["error"]
    expect("2024-03-28", 24, ["2024-03-28"])
    print("airflow: a late feed failed the task, and published nothing")

    (place.folder / "summaries" / "2024-03-30.json").unlink()
    log = place.folder / "retry.log"
    with place.started(log, *night("2024-03-30")) as process:
        while summary("2024-03-30").get("status") != "failed":
            assert process.poll() is None, log.read_text()
            time.sleep(0.1)
        deliver("2024-03-30 12:00")
        expect_status(process, 0, log)
    expect("2024-03-30", 23, ["2024-03-30", "2024-03-28"])
    print("airflow: the task's retry published the night once the feed had come")

    before = sparkpsf.open_run(store, "2024-03-28").manifest["path"]
    place.run(*night("2024-03-28"))
    expect("2024-03-28", 24, ["2024-03-30", "2024-03-28"])
    assert sparkpsf.open_run(store, "2024-03-28").manifest["path"] != before
    print("airflow: an old day's rerun replaced its own run, and did not become the latest")
