"""`python -m tests.release.record NAME` writes a release's fixture. Run it once, on that release's own code."""

import contextlib
import json
import pickle
import sys
import tempfile
from pathlib import Path

import sparkpsf
from tests.release import golden, interface, stored_runs, troubled


def record_estimator(fitted, path, **covariates):
    path.write_bytes(pickle.dumps(fitted))
    return {
        "learned": sorted(name for name in vars(fitted) if name.endswith("_")),
        "summary": fitted.summary(),
        "forecast": fitted.predict(6, **covariates).tolist(),
        "interval": [each.tolist() for each in fitted.predict_interval(6, 90, **covariates)],
    }


def as_json(value, depth=0):
    """With each list on one line."""
    if not isinstance(value, dict):
        return json.dumps(value)
    lines = [f"{' ' * depth} {json.dumps(name)}: {as_json(each, depth + 1)}" for name, each in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{' ' * depth}}}"


def record_troubled(folder):
    (folder / "troubled").mkdir()
    fitted = troubled.fitted_estimators()
    found = {name: record_estimator(each, folder / "troubled" / f"{name}.pickle") for name, each in fitted}
    (folder / "troubled.json").write_text(as_json(found) + "\n")


def record(folder):
    folder.mkdir()
    found = interface.describe()

    found["estimators"] = {}
    for name in (name for name in sparkpsf.__all__ if hasattr(getattr(sparkpsf, name), "model_name")):
        fitted = getattr(sparkpsf, name)().fit(interface.training_series())
        found["estimators"][name] = record_estimator(fitted, folder / f"{name}.pickle")
    values, weather = interface.heated_series()
    fitted = sparkpsf.AnchoredPSF(holidays=["2024-01-15"]).fit(values, weather[: len(values)])
    found["with_covariates"] = record_estimator(fitted, folder / "with_covariates.pickle", X=weather[len(values) :])

    found["runs"] = {}
    # The store is named by a relative path, since its manifests keep that name.
    with contextlib.chdir(folder), tempfile.TemporaryDirectory() as scratch:
        for run_id in stored_runs.write("store"):
            result = sparkpsf.open_run("store", run_id)
            tables = [*result.manifest["tables"], *result.manifest["derived"]]
            found["runs"][run_id] = stored_runs.seen(result, Path(scratch, "report.html"), tables)
    (folder / "interface.json").write_text(as_json(found) + "\n")
    record_troubled(folder)
    forecasts = {name: golden.forecasts(name) for name in [*found["models"], *golden.VARIANTS]}
    (folder / "golden.json").write_text(as_json(forecasts) + "\n")


if __name__ == "__main__":
    record(Path(__file__).parent.absolute() / sys.argv[1])
