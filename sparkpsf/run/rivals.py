"""A backtest's rival that a job file describes. The file says how to forecast, and the backtest what."""

from dataclasses import fields, replace
from typing import Any, NamedTuple

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.models.options import ModelOptions
from sparkpsf.run.inputs import Inputs
from sparkpsf.run.settings import Settings
from sparkpsf.utils.option import flag_name

# The settings that a rival takes from its file alone. Where that lacks one, it has the default and not the backtest's.
_METHOD = (
    *("model", "history", "holidays", "pool", "pool_by", "screen", "cumulative", "point", "floor", "cap"),
    *("covariates", "covariate_col", "covariates_option", "issued_col"),
    *(each.name for each in fields(ModelOptions)),
)
# The settings that a user might want to compare, but which decide the origins or the values that are scored.
_OF_THE_TASK = ("cycle", "freq", "horizon", "lag", "timezone", "value_col")


class RivalSettings(NamedTuple):
    """`overrules` is as in `Plan`, and `findings` are what the user should know of the settings."""

    settings: Settings
    overrules: tuple[str, ...]
    findings: list[Finding]


def rival_settings(path: str, settings: Settings, opened: Inputs) -> RivalSettings:
    """`opened` is the input of the backtest's `settings`. A rival shares the groups in its attributes."""
    given = Settings.gather({"config": path}, "backtest")
    method: dict[str, Any] = {name: getattr(given, name) for name in _METHOD}
    if given.attributes:
        method["attributes"] = given.attributes
    if set(opened.settings.covariate_col) - set(given.covariate_col):  # or those columns would pass for values
        method["value_col"] = opened.value_columns
    rival = replace(settings, **method, as_of=opened.settings.as_of, against=(), paths=None, fitted=False)
    rival.check_together()

    def flags(names: list[str]) -> str:
        return ", ".join(map(flag_name, names))

    differing = [name for name in (*_METHOD, "attributes") if getattr(given, name) != getattr(opened.settings, name)]
    found = [Finding(Code.NOTE, f"{path} differs from this run in: {flags(differing) or 'nothing'}.")]
    own = {name: getattr(given, name) for name in _OF_THE_TASK}
    if unused := [name for name, value in own.items() if value and value != getattr(opened.settings, name)]:
        message = f"{path} is scored on this run's steps, so these of its settings have no effect: {flags(unused)}."
        found.append(Finding(Code.IGNORED_SETTING, message))
    return RivalSettings(rival, () if given.attributes else ("model", "k", "w"), found)


def check_same_series(rival: Inputs, own: Inputs) -> None:
    if (rival.layout.ids, rival.layout.time) != (own.layout.ids, own.layout.time):
        raise InputError(f"with its settings the input is read otherwise. {rival.layout.assumed} Pass --id-col.")
