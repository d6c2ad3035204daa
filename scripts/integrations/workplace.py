"""What the checks share: a folder with its own Spark settings, in which programs run."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from scripts.cluster_check import HOST, ROOT, SPARK_HOME

JOB = ROOT / "jobs" / "forecast.py"
ZONE = "Europe/Berlin"
METERS = 3
_PATIENCE = 900  # seconds for any one program


def readings(until: str) -> pd.DataFrame:
    """Hours on a wall clock. Berlin's clocks go forward on 2024-03-31, so the checks' forecasts cross that night."""
    times = pd.date_range("2024-03-01", until, freq="h", unit="us")
    shape = 100 - 30 * np.cos(times.hour * np.pi / 12)
    noise = [np.random.default_rng(x).normal(1, 0.03, len(times)) for x in range(METERS)]
    return pd.concat(pd.DataFrame({"meter": f"m{x}", "time": times, "kwh": shape * noise[x]}) for x in range(METERS))


@dataclass
class Workplace:
    folder: Path
    variables: dict[str, str] = field(default_factory=dict)

    def configure_spark(self, more: str = "") -> None:
        """Local mode on loopback. The zone is neither UTC nor the data's, since no result may depend on it."""
        local = (ROOT / "conf" / "spark-local.conf").read_text()
        (self.folder / "spark-defaults.conf").write_text(f"{local}\n{more}")
        self.variables |= {"SPARK_HOME": str(SPARK_HOME), "SPARK_CONF_DIR": str(self.folder), "SPARK_LOCAL_IP": HOST}
        self.variables |= {"TZ": "America/New_York", "PYTHONPATH": str(ROOT)}

    @contextmanager
    def started(self, log: Path, *command: object) -> Iterator[subprocess.Popen[bytes]]:
        """A program that ends with the block, as does all that it started."""
        with log.open("w") as file:
            process = subprocess.Popen(
                list(map(str, command)), cwd=self.folder, env=os.environ | self.variables, stdout=file, stderr=file
            )
        try:
            yield process
        finally:
            if process.poll() is None:
                for each in [*psutil.Process(process.pid).children(recursive=True), psutil.Process(process.pid)]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()
                process.wait()

    def run(self, *command: object, status: int = 0) -> str:
        """Run a program that must exit with `status`, and return all that it printed."""
        log = self.folder / "last.log"
        with self.started(log, *command) as process:
            expect_status(process, status, log)
        return log.read_text()

    def submit(self, *arguments: object, status: int = 0) -> str:
        return self.run(SPARK_HOME / "bin" / "spark-submit", *arguments, status=status)


def expect_status(process: subprocess.Popen[bytes], status: int, log: Path) -> None:
    if process.wait(_PATIENCE) != status:
        sys.exit(f"{log.read_text()[-8000:]}\n{process.args!r} exited with {process.returncode}, not with {status}.")
