from pathlib import Path

from sparkpsf.spark.session import get_session, local_settings


def test_a_running_session_is_used_as_it_is(spark):
    before = sorted(spark.sql("SET").collect())
    assert get_session("local[7]") is spark
    assert sorted(spark.sql("SET").collect()) == before


def test_the_local_settings_file_is_what_local_mode_picks():
    lines = (Path(__file__).parents[2] / "conf" / "spark-local.conf").read_text().splitlines()
    stored = dict(line.split(None, 1) for line in lines if line.startswith("spark."))
    picked = local_settings(2) | {"spark.master": "local[2]", "spark.driver.memory": stored["spark.driver.memory"]}
    assert stored == picked
