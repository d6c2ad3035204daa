"""Every setting of a run, and the job files that hold them."""

from contextlib import suppress
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any, Literal, get_args

from sparkpsf.cases.options import CaseOptions
from sparkpsf.errors import InputError
from sparkpsf.models.options import ModelOptions
from sparkpsf.read.options import ReadOptions
from sparkpsf.store.options import ASKED_TABLES, StoreOptions, file_beside
from sparkpsf.utils.option import Options, argument_type, flag_name, one_of, option, text, whole

# Every setting, in the order in which help lists them.
GROUPS = {
    "Everyday": "runs output horizon windows step holidays level model engine",
    "Columns": "id_col time_col value_col attributes freq cycle timezone",
    "What is forecast": "start issued_at quantile point paths peaks limit fitted total total_by floor cap against",
    "Covariates": "covariate_col covariates covariates_option issued_col",
    "Reading": "since as_of lag input_timezone date_order time_format decimal encoding sheet bad_values missing_value",
    "Repairs": "screen cumulative missing_rows aggregate",
    "Nightly runs": "run_id stream reuse keep max_failed fail_on summary_file output_table master jobs",
    "Models": "history k w validation seed pool pool_by clusterer select scaling linkage seasons degree threshold lags",
}
_BACKTEST_ONLY = "windows step issued_at against"
_NOT_FOR_CLEAN = (
    "horizon level start quantile point paths peaks limit fitted total total_by floor cap reuse pool pool_by seasons "
    "degree threshold lags"
)
# The settings that say what a table's rows mean. `evaluate` takes them over from the runs that it scores.
READING = (
    "id_col time_col value_col freq cycle timezone input_timezone date_order time_format decimal encoding sheet "
    "bad_values missing_value screen cumulative missing_rows aggregate"
)
_FOR_EVALUATE = "runs output engine since as_of lag run_id stream keep summary_file output_table master jobs"
_UNUSED = {
    "forecast": _BACKTEST_ONLY,
    "backtest": "reuse",
    "search": f"{_BACKTEST_ONLY} reuse",
    "clean": f"{_BACKTEST_ONLY} {_NOT_FOR_CLEAN}",
}
# What other forecasting packages call the settings.
_ELSEWHERE = {
    **dict.fromkeys(("h", "periods", "fh", "n_ahead", "prediction_length"), "horizon"),
    **dict.fromkeys(("season_length", "seasonal_periods", "sp", "cycle_length"), "cycle"),
    **dict.fromkeys(("target_col", "target"), "value_col"),
    **dict.fromkeys(("X_df", "X", "exog"), "covariates"),
    **dict.fromkeys(("interval_width", "levels"), "level"),
    **{"n_windows": "windows", "step_size": "step", "n_jobs": "jobs", "input_size": "history"},
    **{"models": "model", "country_name": "holidays", "random_state": "seed"},
}


def used_by(job: str) -> list[str]:
    """The names of the settings that have a meaning for a command."""
    names = [name for group in GROUPS.values() for name in group.split()]
    if job == "evaluate":
        return [name for name in names if name in f"{READING} {_FOR_EVALUATE}".split()]
    return [name for name in names if name not in f"runs {_UNUSED.get(job, '')}".split()]


@dataclass(frozen=True)
class EngineOptions(Options):
    engine: Literal["join", "series", "local"] | None = option(
        None,
        one_of("join", "series", "local"),
        "join|series|local",
        "join and series run on Spark; local needs no Java. Default: join.",
    )
    jobs: int | None = option(
        None, whole(1, 1024), "N", "The local engine's processes. Default: all cores, where that pays."
    )
    master: str | None = option(
        None, text, "URL", "The Spark master, such as local[4]. Default: spark-submit's, or this machine."
    )


@dataclass(frozen=True)
class Settings(EngineOptions, StoreOptions, CaseOptions, ModelOptions, ReadOptions):
    """All groups together. Only `run/` and its callers hold these, and each part below gets `only` its own group."""

    @classmethod
    def gather(cls, given: dict[str, Any], job: str = "forecast") -> "Settings":
        """Settings from keyword arguments, over those of the job file that `config` names. False switches one off."""
        given = dict(given)
        config = given.pop("config", None)
        _reject_unknown(given, "")
        chosen = {name: _unless_off(name, value) for name, value in given.items() if value is not None}
        stored = {name: value for name, value in _read_job(str(config)).items() if name not in chosen} if config else {}
        try:
            cls(**stored)
        except InputError as error:
            raise InputError(f"{config}, setting {str(error).removeprefix('--')}") from None
        if job in ("clean", "evaluate"):
            # A job file may be the nightly forecast's, whose other settings mean nothing here.
            stored = {name: value for name, value in stored.items() if name in used_by(job) and name != "history"}
            chosen = {"history": "all"} | {name: value for name, value in chosen.items() if name in used_by(job)}
        settings = cls(**stored, **chosen)
        settings.check_together()
        if job == "evaluate" and not settings.runs:
            raise InputError("evaluate needs the store that holds the forecasts. Pass --runs DIR.")
        if settings.output:
            from sparkpsf.store.output_checks import check_apart

            check_apart(settings.outputs, "the job file", [config and str(config)])
            check_apart(
                settings.outputs, "the holiday file", [settings.holidays] if isinstance(settings.holidays, str) else []
            )
        return settings

    @property
    def asked_tables(self) -> list[str]:
        """The further tables that the run may have to write. An evaluation has totals if its store has."""
        asked = {
            "totals": self.has_totals or self.runs,
            "peaks": self.has_peaks,
            "paths": self.paths,
            "fitted": self.fitted,
        }
        asked |= {f"total_{name}": self.has_totals and asked[name] for name in ("peaks", "paths")}
        return [name for name in ASKED_TABLES if asked[name]]

    @property
    def outputs(self) -> list[str]:
        """The store or the file of `--output`, and the files beside that."""
        beside = [file_beside(self.file, name) for name in self.asked_tables] if self.file else []
        return [self.output, *beside] if self.output else []

    def check_together(self) -> None:
        if self.pooled and self.model not in ("anchored", "forest"):
            raise InputError(f"--pool works with the models anchored and forest only, and --model is {self.model}.")
        if self.pooled and self.clusterer not in (None, "kmeans"):
            raise InputError(f"--pool shares k-means centres, and --clusterer is {self.clusterer}. Leave one out.")
        if self.pooled and self.engine == "series":
            raise InputError("--pool needs other series, which --engine series keeps apart. Use join or local.")
        if self.has_totals and self.point == "median":
            raise InputError("--point median does not go with totals, since medians do not add up. Leave it out.")
        if self.horizon == "today" and self.start == "tomorrow":
            raise InputError("--horizon today does not go with --start tomorrow. --no-start switches off a job file's.")
        if self.output_table and self.engine == "local":
            raise InputError("--output-table needs Spark's catalog. Use --engine join or series.")
        of_a_store = {
            "reuse": self.reuse,
            "keep": self.keep,
            "run_id": self.run_id and not self.output_table,
            "stream": self.stream and not self.output_table and not self.runs,
        }
        if not self.store and (used := [name for name, value in of_a_store.items() if value]):
            off = " ".join(flag_name(f"no_{name}") for name in used)
            raise InputError(
                f"{flag_name(used[0])} needs a run store. Pass --output DIR, or {off} to switch off a job file's."
            )


_SPECS = {spec.name: spec for spec in fields(Settings)}


def _unless_off(name: str, value: Any) -> Any:
    """False stands for the default, whatever the job file has. A setting that is on or off takes it as it is."""
    return None if value is False and bool not in get_args(argument_type(_SPECS[name])) else value


def given_setting(given: dict[str, Any], name: str) -> Any:
    """One setting as the keyword arguments or their job file have it, unchecked, whatever is wrong with the others."""
    from sparkpsf.read.formats.job_file import read_job

    with suppress(InputError):
        if given.get(name) is None and given.get("config"):
            return read_job(str(given["config"])).get(name)
    return None if given.get(name) is False else given.get(name)


def _read_job(path: str) -> dict[str, Any]:
    from sparkpsf.read.formats.job_file import read_job  # here, so that --help need not wait for the reader

    stored = read_job(path)
    _reject_unknown(stored, f"{path}: ")
    return stored


def _reject_unknown(given: dict[str, Any], place: str) -> None:
    names = list(_SPECS)
    for name in given.keys() - names:
        close = [_ELSEWHERE[name]] if name in _ELSEWHERE else get_close_matches(name, names, n=1)
        advice = f"Did you mean {close[0]}?" if close else f"The settings are {', '.join(names)}."
        raise InputError(f"{place}{name!r} is not a setting. {advice}")
