"""The process from which a local Spark forks its Python workers. It imports once what each of them would import.

Spark runs it as `python -m sparkpsf.spark.daemon`, where `spark.python.daemon.module` says so.
"""

import gc
import runpy
from importlib import import_module

from sparkpsf.utils.garbage import rare_collections

if __name__ == "__main__":
    with rare_collections():
        for name in ("pyspark.worker", "sparkpsf.spark.engine", "sparkpsf.models.anchored", "sklearn.cluster"):
            import_module(name)
        gc.freeze()  # Spark collects garbage after every task, which would walk through all those modules
        runpy.run_module("pyspark.daemon", run_name="__main__", alter_sys=True)
