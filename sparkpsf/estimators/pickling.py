"""An estimator's state as plain data: dictionaries, lists, numbers, texts, and NumPy's and pandas' own objects.

The keys here are the format. A class may move or rename a field, as long as this file keeps reading and writing them.
"""

from typing import Any

from sparkpsf.errors import InputError
from sparkpsf.estimators.inputs import Indexed
from sparkpsf.findings import Finding
from sparkpsf.models.base import Model, all_models
from sparkpsf.models.options import ModelOptions
from sparkpsf.prepare.closed_hours import Closed
from sparkpsf.prepare.screening.findings import Change, Doubt, Former, Screened
from sparkpsf.prepare.task import Task
from sparkpsf.prepare.tracks import Track
from sparkpsf.timeline.steps import Axis, Step

FORMAT = 1
_FORMAT_KEY = "sparkpsf_format"
State = dict[str, Any]

# The fields that each record stores.
_FIELDS: dict[type, str] = {
    ModelOptions: "k w seed validation select scaling clusterer linkage degree threshold seasons lags",
    Indexed: "values axis end name like_index last_instant",
    Task: "values filled cycle horizon axis end holidays choice screened closed reading notes holiday_names",
    Axis: "step phase first_month roll second_phase",
    Step: "unit size",
    Screened: "positions flags values changes dropped_deviation doubt former",
    Former: "start cycles",
    Change: "kind start stop factor shift shifts",
    Doubt: "chance factor shift",
    Closed: "steps day",
    Finding: "code message",
    Track: "name discrete times values issued forecast_issues lists_events absence",
}
# The fields that hold a record, a tuple of records, or None.
_RECORDS: dict[str, type] = {
    **{"axis": Axis, "step": Step, "screened": Screened, "changes": Change},
    **{"doubt": Doubt, "former": Former, "closed": Closed, "notes": Finding},
}


def to_plain(attributes: State) -> State:
    """From an estimator's attributes. Its arguments and what it has learned are plain already."""
    others = {name: value for name, value in attributes.items() if name not in ("_fitted", "_tracks", "_rows")}
    state = {_FORMAT_KEY: FORMAT, "attributes": others}
    if "_fitted" in attributes:
        model, series, task = attributes["_fitted"]
        state |= {"model": model.name, "options": _plain(model.options), "series": _plain(series), "task": _plain(task)}
        state |= {"tracks": _plain(tuple(attributes["_tracks"])), "covariate_rows": attributes["_rows"]}
    return state


def from_plain(state: State) -> State:
    """An estimator's attributes. A state without a format is those already, but may lack the later ones.

    Such an estimator forecast the median, and goes on doing so.
    """
    if _FORMAT_KEY not in state:
        learned = {"suspect_": 0, "_tracks": (), "_rows": None} if "_fitted" in state else {}
        return {"point": "median"} | learned | state
    if state[_FORMAT_KEY] > FORMAT:
        raise InputError(
            f"The estimator was pickled in format {state[_FORMAT_KEY]}, and this sparkpsf knows formats up to "
            f"{FORMAT}. Upgrade sparkpsf."
        )
    if "model" not in state:
        return state["attributes"]
    model: Model = all_models()[state["model"]](_built(ModelOptions, state["options"]))
    fitted = model, _built(Indexed, state["series"]), _built(Task, state["task"])
    tracks = _built(Track, state["tracks"])
    return state["attributes"] | {"_fitted": fitted, "_tracks": tracks, "_rows": state["covariate_rows"]}


def _plain(record: Any) -> Any:
    if type(record) not in _FIELDS:
        return None if record is None else list(map(_plain, record))
    found = {name: getattr(record, name) for name in _FIELDS[type(record)].split()}
    found |= {"code": str(record.code)} if isinstance(record, Finding) else {}
    return {name: _plain(value) if name in _RECORDS else value for name, value in found.items()}


def _built(kind: type, plain: Any) -> Any:
    if not isinstance(plain, dict):
        return None if plain is None else tuple(_built(kind, each) for each in plain)
    return kind(**{name: _built(_RECORDS[name], value) if name in _RECORDS else value for name, value in plain.items()})
