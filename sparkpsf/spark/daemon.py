"""The process from which a local Spark forks its Python workers. It imports once what each of them would import.

Spark runs it as `python -m sparkpsf.spark.daemon`, where `spark.python.daemon.module` says so.
"""

import gc
import runpy
import sys
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path

from sparkpsf.utils.garbage import rare_collections


def without_spark_archives(path: list[str]) -> list[str]:
    """Python's search path without the archives that Spark puts first, if they belong to the PySpark that is installed.

    Modules in an archive are compiled at every import, and Spark has Python read its directory again for every task.
    """
    installed = PathFinder.find_spec("pyspark", [each for each in path if not Path(each).is_file()])
    if installed is None or installed.origin is None:
        return path
    home = Path(installed.origin).resolve().parent
    return [each for each in path if not (Path(each).is_file() and Path(each).resolve().is_relative_to(home))]


if __name__ == "__main__":
    sys.path[:] = without_spark_archives(sys.path)
    sys.path_importer_cache.clear()
    with rare_collections():
        for name in ("pyspark.worker", "sparkpsf.spark.engine", "sparkpsf.models.anchored", "sklearn.cluster"):
            import_module(name)
        gc.freeze()  # Spark collects garbage after every task, which would walk through all those modules
        runpy.run_module("pyspark.daemon", run_name="__main__", alter_sys=True)
