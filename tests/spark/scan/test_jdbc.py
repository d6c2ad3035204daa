"""The Derby that comes with Spark stands in for a database, in memory."""

import pandas as pd
import pytest

import sparkpsf
from tests.samples import load, table

URL = "jdbc:derby:memory:readings;create=true"


@pytest.mark.parametrize("machine", ["UTC", "America/New_York"])
def test_a_databases_times_are_not_shifted_by_the_machines_zone(machine, spark, request, tmp_path):
    if request.config.getoption("--connect"):
        pytest.skip("the database lives in the JVM")
    java = spark._jvm.java
    java.lang.System.setProperty("derby.stream.error.file", str(tmp_path / "derby.log"))
    java.lang.Class.forName("org.apache.derby.jdbc.EmbeddedDriver")
    before = java.util.TimeZone.getDefault()
    java.util.TimeZone.setDefault(java.util.TimeZone.getTimeZone(machine))
    sql = java.sql.DriverManager.getConnection(URL).createStatement()
    sql.execute('CREATE TABLE READINGS ("ds" TIMESTAMP, "y" DOUBLE)')
    try:
        rows = load(4)
        sql.execute("INSERT INTO READINGS VALUES " + ",".join(f"('{x.ds}', {x.y})" for x in rows.itertuples()))
        options = {"timezone": "Australia/Melbourne", "since": "2024-01-02", "model": "seasonal-naive"}
        frame = spark.read.jdbc(URL, "READINGS")
        if "jdbcClientType" not in frame.schema["ds"].metadata:  # before Spark 4
            with pytest.raises(sparkpsf.InputError, match="preferTimestampNTZ"):
                sparkpsf.forecast(frame, **options)
            frame = spark.read.jdbc(URL, "READINGS", properties={"preferTimestampNTZ": "true"})
            if machine != "UTC":
                with pytest.raises(sparkpsf.InputError, match="timezone=UTC"):
                    sparkpsf.forecast(frame, **options)
                return
        forecasts = table(sparkpsf.forecast(frame, **options), "forecasts")
    finally:
        sql.execute("DROP TABLE READINGS")
        java.util.TimeZone.setDefault(before)
    assert forecasts.ds[0] == pd.Timestamp("2024-01-05", tz="Australia/Melbourne")
    assert forecasts.forecast.tolist() == rows.y[-24:].tolist()
