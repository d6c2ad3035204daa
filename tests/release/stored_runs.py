"""The runs in a release's store, and what a user sees of them."""

import hashlib
import json
import re

import numpy as np
import pandas as pd

import sparkpsf
from sparkpsf.store.derived import holding
from tests.samples import load

GRID = {"k": "2-3", "w": "1-2", "timezone": "Europe/Berlin"}
TOTALS = {"total": True, "total_by": "feeder", "quantile": [10, 90]}
LAST_NIGHT = "2024-01-23 23:00"


def troubled_fleet():
    """24 days of meters on two feeders, each of which gives the report another reason for a look, or none."""
    names = ["sound", "spiked", "rescaled", "missed", "late", "stopped", "short", "empty", "drifting"]
    meters = {name: load(24, seed, name, per_day=12) for seed, name in enumerate(names)}
    meters["spiked"].loc[250, "y"] = -9999
    meters["rescaled"].loc[200:, "y"] *= 1000
    meters["missed"].loc[276:, "y"] *= 1.25
    meters["late"] = meters["late"][:-6]
    meters["stopped"] = meters["stopped"][:-48]
    meters["short"] = meters["short"][-24:]
    meters["empty"]["y"] = np.nan
    daily = np.repeat(np.random.default_rng(3).normal(0, 1, 24).cumsum(), 12)
    meters["drifting"]["y"] = np.round(100 + daily + np.tile(np.arange(12), 24), 2)
    return pd.concat(rows.assign(feeder=f"f{number % 2}") for number, rows in enumerate(meters.values()))


def write(folder):
    """Returns the runs' ids."""
    rows = troubled_fleet()
    plain = rows.drop(columns="feeder")
    sparkpsf.clean(plain, output=folder, run_id="cleaned", **GRID)
    sparkpsf.backtest(plain, model="psf", against="anchored", windows=2, output=folder, run_id="trial", **GRID)
    sparkpsf.search(plain, model="psf", output=folder, run_id="grid", **GRID)
    sparkpsf.forecast(rows, as_of=LAST_NIGHT, run_id="first", output=folder, **TOTALS, **GRID)
    sparkpsf.forecast(rows, run_id="second", output=folder, **TOTALS, **GRID)
    return ["cleaned", "trial", "grid", "first", "second"]


def report_rows(result, path):
    """The rows of the report's table of series, as its script gets them."""
    page = result.report(path).read_text()
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])["rows"]


def seen(result, report_path, tables):
    """A run's summary, its series in the report's order with their alerts, and a digest of each table named."""

    def digest(name):
        rows = holding(name, result._tables, result.manifest).whole(name).to_pylist()
        return hashlib.sha256(json.dumps(rows, default=str).encode()).hexdigest()[:16]

    return {
        "summary": result.summary().splitlines(),
        "alerts": [f"{name}: {alert}" for name, _, alert, *_ in report_rows(result, report_path)],
        "tables": {name: digest(name) for name in tables},
    }
