"""Whether Spark or this process reaches a bucket or a Delta table, where the user has named no engine.

A program that has a Spark goes through it, with its settings and credentials. Any other needs no Java.
"""

import os
from contextlib import suppress
from typing import Any

from sparkpsf.errors import InputError
from sparkpsf.read.files.bucket import is_in_bucket
from sparkpsf.read.files.listing import TableFolder
from sparkpsf.read.files.locate import Remote
from sparkpsf.store.hadoop import Hadoop

_SITE_VARIABLES = ("SPARK_HOME", "SPARK_CONF_DIR", "PYSPARK_SUBMIT_ARGS")  # through which a new session gets jars


def has_spark(master: str | None) -> bool:
    """Whether a session runs, or the next one would be set up by the user or the site."""
    from sparkpsf.spark.session import is_set_up

    return bool(master) or any(map(os.environ.get, _SITE_VARIABLES)) or is_set_up()


def needs_spark(found: Any, master: str | None) -> bool:
    """For what `locate` has found."""
    if isinstance(found, TableFolder):
        return found.format != "delta" or has_spark(master)
    return isinstance(found, Remote) and (not is_in_bucket(found.name) or has_spark(master))


def spark_reaches(uri: str) -> bool:
    """For a store that is opened where there is no `--engine`. A Spark with no client for the bucket is passed over."""
    from sparkpsf.spark.session import get_session

    with suppress(InputError):
        return has_spark(None) and bool(Hadoop(get_session(), uri))
    return False
