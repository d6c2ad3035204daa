"""Spark's own daemon for Python workers, less a quarter of a second for each task. The tests run many tiny tasks.

Before a task, Spark has Python read the directories of its zip archives again, once for each package in them. After a
task it collects garbage, which walks through all loaded modules.
"""

import gc
import sys
from zipimport import zipimporter

from pyspark import daemon

run_task = daemon.worker


def run_task_and_tidy(*args):
    status = run_task(*args)
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]  # Python makes a new one when an import needs it
    gc.collect()
    gc.freeze()
    return status


if __name__ == "__main__":
    daemon.worker = run_task_and_tidy
    daemon.manager()
