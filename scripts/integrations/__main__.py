import signal
import sys
import tempfile
from pathlib import Path

from scripts.integrations import airflow, hive, jdbc
from scripts.integrations.workplace import Workplace

CHECKS = {"jdbc": jdbc.check, "hive": hive.check, "airflow": airflow.check}

if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            CHECKS[name](Workplace(Path(scratch)))
