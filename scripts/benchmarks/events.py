"""Spark's own record of a run, for shuffle bytes and task times."""

import json
import shlex
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class SparkStage:
    number: int
    seconds: float
    tasks: list[float]
    shuffled: int


def logging_to(folder: Path) -> dict[str, str]:
    """The environment that makes a command's Spark write its events to `folder`."""
    folder.mkdir(parents=True)
    settings = {"enabled": "true", "dir": folder.as_uri(), "compress": "false", "rolling.enabled": "false"}
    flags = " ".join(f"--conf spark.eventLog.{name}={shlex.quote(value)}" for name, value in settings.items())
    return {"PYSPARK_SUBMIT_ARGS": f"{flags} pyspark-shell"}


def stages(folder: Path) -> list[SparkStage]:
    lines = next(each for each in folder.iterdir() if each.name[0] != ".").read_text().splitlines()
    events = [
        json.loads(line)
        for line in lines
        if line.startswith(('{"Event":"SparkListenerTaskEnd"', '{"Event":"SparkListenerStageCompleted"'))
        and line.endswith("}")
    ]
    found = []
    for info in (event["Stage Info"] for event in events if "Stage Info" in event):
        tasks = [event for event in events if event.get("Stage ID") == info["Stage ID"]]
        found.append(
            SparkStage(
                info["Stage ID"],
                (info["Completion Time"] - info["Submission Time"]) / 1000,
                [(task["Task Info"]["Finish Time"] - task["Task Info"]["Launch Time"]) / 1000 for task in tasks],
                sum(task["Task Metrics"]["Shuffle Write Metrics"]["Shuffle Bytes Written"] for task in tasks),
            )
        )
    return found
