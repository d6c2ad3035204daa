"""Tomorrow's forecast at 10:00 each day, for Airflow 3. docs/deployment.md explains it."""

from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG
from airflow.timetables.trigger import CronTriggerTimetable

ZONE = "Europe/Berlin"
# Airflow's variables of these names override the paths.
HOME = "{{ var.value.get('sparkpsf_home', '/srv/sparkpsf') }}"
INPUT = "{{ var.value.get('sparkpsf_input', 'hdfs:///meters') }}"
STORE = "{{ var.value.get('sparkpsf_store', 'hdfs:///forecasts') }}"

AS_OF = "{{ due(dag_run).isoformat() }}"
DAY = "{{ due(dag_run).date() }}"  # not `ds`, which is the date in UTC


def due(dag_run: Any) -> datetime:
    """When the run was due, however late it is retried or cleared. A run triggered by hand may have no logical date."""
    return (dag_run.logical_date or dag_run.run_after).astimezone(ZoneInfo(ZONE))


with DAG(
    "sparkpsf",
    # With this timetable the logical date is the time of the trigger, and not the start of an interval before it.
    schedule=CronTriggerTimetable("0 10 * * *", timezone=ZONE),
    start_date=datetime(2024, 1, 1, tzinfo=ZoneInfo(ZONE)),
    catchup=False,
    max_active_runs=1,
    user_defined_macros={"due": due},
):
    SparkSubmitOperator(
        task_id="forecast",
        conn_id="spark_default",
        name="sparkpsf",
        application=f"{HOME}/jobs/forecast.py",
        py_files=f"{HOME}/dist/sparkpsf.zip",
        application_args=[
            *(INPUT, "--output", STORE, "--reuse", "--run-id", DAY),
            *("--timezone", ZONE, "--as-of", AS_OF, "--start", "tomorrow"),
            *("--fail-on", "late=0.2"),
            *("--summary-file", f"{HOME}/summaries/{DAY}.json"),
        ],
        retries=3,
        retry_delay=timedelta(minutes=30),
        execution_timeout=timedelta(hours=1),
    )
