"""Whether a forecast belongs among the store's ordinary runs, or is a refresh or a what-if that needs a stream."""

from datetime import datetime, timedelta

from sparkpsf.store.backfills import on_same_axis, stamp_of
from sparkpsf.store.manifest import Manifest
from sparkpsf.timeline.steps import SHORTEST_STEP, parse_step

# Runs that are issued this far apart are those of two nights, even if a stalled feed gives them the same steps. It is
# under a day, since a daily job does not always start or end at the same minute.
_NEXT_NIGHT = timedelta(hours=20)


def displacement(new: Manifest, run_id: str | None, runs: list[Manifest], looks_back: bool) -> str | None:
    """What publishing the forecast `new` would take from the `runs`, of which the latest is first, and what to do.

    `looks_back` says that the user has meant it to lie before the latest, as a backfill does.
    """
    forecasts = [run for run in on_same_axis(runs, new["columns"]["kind"] == "step") if run["kind"] == "forecast"]
    if forecasts and not looks_back and (ends := _ends_sooner(new, forecasts[0])):
        return (
            f"The forecast ends at {ends[0]}, and would take the place of the run {forecasts[0]['run_id']!r}, which "
            f"reaches {ends[1]}. To keep both, name a stream for this run with --stream."
        )
    same = [run for run in forecasts if _is_same_occasion(new, run)]
    if same and all(run["run_id"] != run_id for run in same) and _changes_submission(new, same[0]):
        return (
            f"The forecast would replace the run {same[0]['run_id']!r}, which has other values for the same steps. To "
            "keep both, name a stream for this run with --stream. To correct that run, give this one its --run-id."
        )
    return None


def _ends_sooner(new: Manifest, latest: Manifest) -> tuple[str, str] | None:
    """The last steps of both, if the new run leaves out one that the latest has. Earlier releases kept no `period`."""
    ours, theirs = new["period"], latest.get("period")
    own, other = (ours["last"], theirs["last"]) if ours and theirs else (new["last_step"], latest["last_step"])
    if own is None or other is None:
        return None
    step = parse_step(new["input"]["steps"][0]["step"])
    return (own, other) if stamp_of(other, latest) - stamp_of(own, new) >= SHORTEST_STEP * step.length else None


def _is_same_occasion(new: Manifest, run: Manifest) -> bool:
    ours, theirs = new["period"], run.get("period")
    return bool(ours and theirs and ours["first"] == theirs["first"] and abs(_issued(new) - _issued(run)) < _NEXT_NIGHT)


def _issued(run: Manifest) -> datetime:
    as_of = None if run["columns"]["kind"] == "step" else run["settings"]["as_of"]
    return datetime.fromisoformat(as_of or run["finished"]).replace(tzinfo=None)


def _changes_submission(new: Manifest, run: Manifest) -> bool:
    """A submission has an id or a start. Any other run may be corrected, but not by what other weather would bring."""
    settings, covariates = run["settings"], new["settings"]["covariates"]
    is_what_if = covariates and settings["covariates"] not in (None, covariates)
    return bool(settings["run_id"] or settings["start"] or is_what_if) and new["period"] != run["period"]
