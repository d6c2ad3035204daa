"""PostgreSQL as a JDBC catalog: read as the input, refused as `--output-table`, and loaded as docs/catalog.md says."""

import os
import re
import secrets
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyspark

import sparkpsf
from scripts.cluster_check import HOST, ROOT, free_port
from scripts.integrations.workplace import JOB, METERS, ZONE, Workplace, readings

DRIVER = Path(os.environ.get("POSTGRES_JAR", "/usr/share/java/postgresql.jar"))
CATALOG = "org.apache.spark.sql.execution.datasources.v2.jdbc.JDBCTableCatalog"


def programs() -> Path:
    debians = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    folder = Path(os.environ.get("POSTGRES_BIN") or (debians[-1] if debians else "/nonexistent"))
    if not (folder / "initdb").exists() or not DRIVER.exists():
        sys.exit("PostgreSQL and its JDBC driver are needed. See the top of scripts/test-integrations.")
    return folder


@contextmanager
def postgres(place: Workplace, port: int, password: str) -> Iterator[None]:
    folder = place.folder / "postgres"
    folder.mkdir()
    (folder / "password").write_text(password)
    user = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
    if user:
        place.folder.chmod(0o711)
        shutil.chown(folder, user)

    def run(program: str, *arguments: str) -> None:
        command = [str(programs() / program), "-D", "data", *arguments]
        subprocess.run(command, cwd=folder, user=user, stdout=subprocess.DEVNULL, check=True)

    run("initdb", "--username=nightly", "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8", "--no-sync")
    run("pg_ctl", "-l", "log", "-o", f"-h {HOST} -p {port} -k ''", "start")
    place.variables |= {"PGHOST": HOST, "PGPORT": str(port), "PGDATABASE": "postgres"}
    place.variables |= {"PGUSER": "nightly", "PGPASSWORD": password}
    try:
        yield
    finally:
        run("pg_ctl", "-m", "immediate", "stop")


def psql(place: Workplace, *arguments: str, status: int = 0) -> list[str]:
    return place.run(programs() / "psql", "-XAtq", *arguments, status=status).splitlines()


def check(place: Workplace) -> None:
    port, password = free_port(), secrets.token_hex(8)
    url = f"jdbc:postgresql://{HOST}:{port}/postgres?user=nightly&password={password}"
    settings = [f"spark.driver.extraClassPath {DRIVER}"]
    for name, address in {"pg": url, "naive": url, "zoned": url, "wrong": f"{url}x"}.items():
        own = f"spark.sql.catalog.{name}"
        settings += [f"{own} {CATALOG}", f"{own}.url {address}", f"{own}.driver org.postgresql.Driver"]
    settings += ["spark.sql.catalog.naive.preferTimestampNTZ true", "spark.sql.catalog.zoned.preferTimestampNTZ false"]
    place.configure_spark("\n".join(settings))
    with postgres(place, port, password):
        printed = check_input(place) + check_loading(place) + check_refusals(place)
        version = psql(place, "-c", "SHOW server_version")[0].split()[0]
    written = [*place.folder.glob("*.json"), *place.folder.glob("runs/manifests/*")]
    assert password not in printed + "".join(each.read_text() for each in written)
    print(f"jdbc: no password was shown or stored. PySpark {pyspark.__version__}, PostgreSQL {version}")


def check_input(place: Workplace) -> str:
    rows = readings("2024-03-30 23:00")
    rows.to_csv(place.folder / "readings.csv", index=False)
    psql(place, "-c", "CREATE TABLE naive (meter text, time timestamp, kwh float8)")
    psql(place, "-c", r"\copy naive FROM readings.csv CSV HEADER")
    psql(place, "-c", f"CREATE TABLE zoned AS SELECT meter, time AT TIME ZONE '{ZONE}' AS time, kwh FROM naive")
    expected, printed = sparkpsf.forecast(rows, timezone=ZONE, model="seasonal-naive", engine="local").forecasts, ""
    needs_setting = pyspark.__version__.startswith("3.")
    for table in ("naive", "zoned"):
        catalog = table if needs_setting else "pg"
        options = ("--timezone", ZONE, "--model", "seasonal-naive", "--output", "runs", "--run-id", table)
        printed += place.submit(JOB, f"{catalog}.public.{table}", *options)
        pd.testing.assert_frame_equal(sparkpsf.open_run(place.folder / "runs", table).forecasts, expected)
    print("jdbc: tables with naive and with zoned times were read as the input")
    return printed


def check_loading(place: Workplace) -> str:
    (script,) = re.findall(r"```sql\n(-- load\.sql.*?)```", (ROOT / "docs" / "catalog.md").read_text(), re.DOTALL)
    (place.folder / "load.sql").write_text(script)

    def load(run_id: str, status: int = 0) -> list[str]:
        return psql(place, "-v", f"run_id={run_id}", "-f", "load.sql", status=status)

    printed = []
    for run_id, horizon in (("it's first", 6), ("second", 5), ("it's first", 4)):
        options = ("--engine", "local", "--timezone", ZONE, "--horizon", horizon, "--run-id", run_id)
        printed += [place.run("sparkpsf", "forecast", "readings.csv", "--output", "runs", *options)]
        place.run("sh", "-c", 'sparkpsf show runs --run-id "$0" > forecasts.csv', run_id)
        printed += load(run_id)
    with (place.folder / "forecasts.csv").open("a") as file:
        file.write("a broken row\n")
    load("second", status=3)

    hours = pd.date_range("2024-03-30 23:00", periods=5, freq="h")  # in UTC, from midnight in Berlin
    expected = [f"{x}|{hour}|{METERS}" for x, horizon in (("it's first", 4), ("second", 5)) for hour in hours[:horizon]]
    query = "SELECT run_id, time AT TIME ZONE 'UTC', count(*) FROM forecasts GROUP BY 1, 2 ORDER BY 1, 2"
    assert psql(place, "-c", query) == expected
    print("jdbc: load.sql replaced a retry's own rows at the right times, and a failed load changed nothing")
    return "".join(printed)


def check_refusals(place: Workplace) -> str:
    state = ("-c", "SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1", "-c", "TABLE forecasts")
    before, printed = (psql(place, *state), sorted(place.folder.glob("runs/*/*"))), ""
    way = "`sparkpsf show DIR > FILE.csv`"
    for table, sign in {"pg.public.new": way, "pg.public.forecasts": way, "wrong.public.new": "looked up"}.items():
        options = ("--output-table", table, "--output", "runs", "--summary-file", f"{table}.json")
        log = place.submit(JOB, "readings.csv", *options, status=2)
        assert sign in log and "Reading" not in log, log
        printed += log
    printed += place.submit(JOB, "wrong.public.naive", "--summary-file", "input.json", status=2)
    assert (psql(place, *state), sorted(place.folder.glob("runs/*/*"))) == before
    print("jdbc: --output-table was refused before the input was read")
    return printed
