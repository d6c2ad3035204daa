from sparkpsf.spark.daemon import without_spark_archives


def files(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return [str(folder / name) for name in names]


def test_an_installed_pyspark_takes_the_place_of_its_own_archives(tmp_path):
    files(tmp_path, "site/pyspark/__init__.py")
    own = files(tmp_path, "site/pyspark/python/lib/pyspark.zip", "site/pyspark/jars/spark-core.jar")
    others = [*files(tmp_path, "models.zip"), str(tmp_path / "site")]
    assert without_spark_archives([*own, *others]) == others


def test_the_archives_of_another_spark_stay(tmp_path):
    path = [*files(tmp_path, "spark/python/lib/pyspark.zip"), str(tmp_path / "site")]
    assert without_spark_archives(path) == path
    files(tmp_path, "site/pyspark/__init__.py")
    assert without_spark_archives(path) == path
