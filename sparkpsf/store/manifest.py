"""A run's manifest: how it was asked for, what it read, and how it went."""

import re
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

import sparkpsf
from sparkpsf.read.layout import Layout
from sparkpsf.store.tables import Tables
from sparkpsf.utils.option import Options

Manifest = dict[str, Any]

_PASSWORD = re.compile(r"(://[^/:@]*:)[^@]*@")
_TOKEN = re.compile(r"([?;&](sig|token|password|secret|key)=)[^;&]*")


@dataclass(frozen=True)
class Findings:
    """What a run found over all its series. `previous_ratio` and `worse` say how the last run's forecasts did.

    origin: the time that at least half of the series reach.
    latest: of the late series, the one that ends first, with its reason. notes: about the input as a whole.
    """

    counts: dict[str, int]
    reasons: list[dict[str, Any]]
    steps: list[dict[str, Any]]
    first_time: str | None
    last_time: str | None
    origin: str | None
    previous_ratio: float | None
    worse: list[str]
    most_suspect: list[str]
    latest: dict[str, Any] | None
    notes: list[str]
    ranking: list[dict[str, Any]]


def without_secrets(value: Any) -> Any:
    """A URI may carry a password or a token."""
    if not isinstance(value, str) or "://" not in value:
        return value
    return _TOKEN.sub(r"\1***", _PASSWORD.sub(r"\1***@", value))


def describe_run(
    kind: str,
    name: str,
    settings: Options,
    layout: Layout,
    findings: Findings,
    tables: Tables,
    previous: Manifest | None,
) -> Manifest:
    scored = previous and {"run_id": previous["run_id"], "ratio": findings.previous_ratio, "worse": findings.worse}
    return {
        "kind": kind,
        "version": sparkpsf.__version__,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "origin": findings.origin,
        "settings": {key: without_secrets(value) for key, value in asdict(settings).items()},
        "input": {
            "name": without_secrets(name),
            "read_as": layout.facts,
            "notes": [*layout.notes, *findings.notes],
            "steps": findings.steps,
            "first_time": findings.first_time,
            "last_time": findings.last_time,
        },
        "columns": {
            "ids": [each.name for each in layout.ids],
            "time": layout.time.name,
            "value": layout.quantity,
            "kind": layout.kind,
            "timezone": getattr(layout.time.type, "tz", None),
        },
        "tables": tables.names,
        "derived": ["labels", "centres"] if "details" in tables.names else [],
        "counts": findings.counts,
        "reasons": findings.reasons,
        "most_suspect": findings.most_suspect,
        "late": findings.latest,
        "overall": tables.whole("overall").to_pylist()[0] if kind == "backtest" else None,
        "previous": scored,
        "ranking": findings.ranking,
    }
