"""The packaged job on a real standalone cluster: a master and two workers on loopback, none with sparkpsf installed."""

import os
import signal
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
import venv
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyspark

import sparkpsf

ROOT, SPARK_HOME, HOST = Path(__file__).parent.parent, Path(pyspark.__file__).parent, "127.0.0.1"
_QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def wait_for(what: str, done: Callable[[], object], log: Path) -> None:
    deadline = time.monotonic() + 240
    while not done():
        if time.monotonic() > deadline:
            sys.exit(f"Timed out waiting for {what}:\n{log.read_text()[-3000:]}")
        time.sleep(0.1)


@dataclass(frozen=True)
class Cluster:
    folder: Path
    port: int

    @contextmanager
    def process(self, name: str, tool: str, *arguments: object, **variables: str) -> Iterator[subprocess.Popen[bytes]]:
        """One of Spark's programs, logging to `name`. It ends with the block, and so does all that it started."""
        scala = next(SPARK_HOME.glob("jars/scala-library-*.jar")).name.split("-")[2].rsplit(".", 2)[0]
        environment = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "PYSPARK"))}
        environment |= {"SPARK_HOME": str(SPARK_HOME), "SPARK_SCALA_VERSION": scala, "SPARK_LOCAL_IP": HOST}
        environment |= {"SPARK_LOCAL_DIRS": str(self.folder), "JAVA_TOOL_OPTIONS": _QUICK_JVM}
        environment |= {"SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false", **variables}
        command = [str(SPARK_HOME / "bin" / tool), *map(str, arguments)]
        with (self.folder / name).open("w") as log:
            started = subprocess.Popen(
                command, cwd=self.folder, env=environment, stdout=log, stderr=log, start_new_session=True
            )
        try:
            yield started
        finally:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(started.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
            with suppress(ProcessLookupError):
                os.killpg(started.pid, signal.SIGKILL)
            started.wait()

    @contextmanager
    def running(self) -> Iterator[list[psutil.Process]]:
        """The workers, once both have registered."""
        package, log = "org.apache.spark.deploy", self.folder / "master.log"
        with ExitStack() as stack:

            def start(name: str, program: str, *arguments: object) -> psutil.Process:
                local = ("--host", HOST, "--webui-port", free_port())
                return psutil.Process(
                    stack.enter_context(self.process(f"{name}.log", "spark-class", program, *local, *arguments)).pid
                )

            start("master", f"{package}.master.Master", "--port", self.port)
            wait_for("the master", lambda: "ALIVE" in log.read_text(), log)
            size = ("--cores", 1, "--memory", "1g")
            workers = [
                start(x, f"{package}.worker.Worker", *size, "--work-dir", self.folder / x, self.url)
                for x in ("one", "two")
            ]
            wait_for("the workers", lambda: log.read_text().count("Registering worker") == 2, log)
            yield workers

    @property
    def url(self) -> str:
        return f"spark://{HOST}:{self.port}"

    def submit(
        self,
        name: str,
        shipped: list[object],
        driver: object,
        executor: object,
        meanwhile: Callable[[Path], None] | None = None,
    ) -> str:
        """Run the job into the store, and return its log."""
        settings = {"driver.host": HOST, "driver.bindAddress": HOST, "ui.enabled": "false", "sql.shuffle.partitions": 2}
        settings |= {"scheduler.minRegisteredResourcesRatio": 1, "cores.max": 2}
        options = [part for key, value in settings.items() for part in ("--conf", f"spark.{key}={value}")]
        job = [ROOT / "jobs" / "forecast.py", "input.parquet", "--horizon", 30, "--output", "runs", "--run-id", name]
        pythons, log = (
            {"PYSPARK_DRIVER_PYTHON": str(driver), "PYSPARK_PYTHON": str(executor)},
            self.folder / f"{name}.log",
        )
        with self.process(
            log.name, "spark-submit", "--master", self.url, *options, *shipped, *job, **pythons
        ) as driven:
            if meanwhile:
                meanwhile(log)
            wait_for("the job", lambda: driven.poll() is not None, log)
        if driven.returncode:
            sys.exit(f"The job {name!r} failed:\n{log.read_text()[-5000:]}")
        return log.read_text()


def python_without_sparkpsf(folder: Path) -> Path:
    venv.create(folder, symlinks=True)
    # A folder that is named in a .pth file lends its packages, but not the .pth that installs sparkpsf.
    next(folder.glob("lib/*/site-packages")).joinpath("lent.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "bin" / "python"
    if subprocess.run([python, "-I", "-c", "import sparkpsf"], capture_output=True, check=False).returncode == 0:
        sys.exit("The workers' Python has sparkpsf, so the check would prove nothing.")
    return python


def write_input(path: Path) -> None:
    rng, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=24 * 40, freq="h")
    shape = 100 - 30 * np.cos(times.hour * np.pi / 12) - 20 * (times.day_of_week >= 5)
    parts = [
        pd.DataFrame({"unique_id": f"m{x}", "ds": times, "y": shape * rng.normal(1, 0.03, len(times))})
        for x in range(150)
    ]
    pd.concat(parts).to_parquet(path, index=False)


def kill_an_executor(workers: list[psutil.Process], log: Path) -> None:
    """Once the forecast is under way, when the executor holds cached pieces and shuffle output."""
    wait_for("a task of the forecast", lambda: "Finished task" in log.read_text().partition("Forecasting")[2], log)
    next(each for each in workers[0].children() if each.name() == "java").kill()


def check(folder: Path, archives: bool) -> None:
    subprocess.run([ROOT / "scripts" / "package", *([] if archives else ["--zip-only"]), folder], check=True)
    write_input(folder / "input.parquet")
    expected = sparkpsf.forecast(folder / "input.parquet", horizon=30, engine="local")
    cluster, python = Cluster(folder, free_port()), python_without_sparkpsf(folder / "python")

    def same(name: str) -> None:
        run = sparkpsf.open_run(folder / "runs", name)
        for table in ("forecasts", "grid", "matches"):
            pd.testing.assert_frame_equal(getattr(run, table), getattr(expected, table), rtol=1e-9, atol=0)
        seconds = sum(run.manifest["timings"].values())
        print(f"{name}: the local engine's numbers for {len(run.series)} series, in {seconds:.0f} s")

    with cluster.running() as workers:
        zipped: list[object] = ["--py-files", "sparkpsf.zip"]
        cluster.submit("whole", zipped, python, python)
        same("whole")
        if "Lost executor" not in cluster.submit(
            "killed", zipped, python, python, lambda log: kill_an_executor(workers, log)
        ):
            sys.exit("The job never noticed a lost executor, so the check proved nothing.")
        same("killed")
        if archives:
            cluster.submit(
                "packed", ["--archives", "environment.tar.gz#environment"], sys.executable, "./environment/bin/python"
            )
            same("packed")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        check(Path(scratch), "--archives" in sys.argv[1:])
