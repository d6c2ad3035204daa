"""What the package offers to programs, as JSON values. A release's fixture holds what this gave for that release."""

import inspect

import sparkpsf
from sparkpsf.cli import commands
from sparkpsf.models.base import Lending, Model, Recipe, all_models
from sparkpsf.models.psf.model import Psf
from sparkpsf.patterns.matching import Labeling
from sparkpsf.prepare.task import Fit, Match, Task
from sparkpsf.store.derived import holding
from tests.samples import fleet, heated, load

HOOKS = {
    Model: ("forecast", "fill", "caveats", "check"),
    Recipe: ("label", "search", "combine"),
    Lending: ("shapes", "lend", "merge"),
    Psf: (
        *("prepare", "restore", "cluster", "weigh", "unmatched", "default_ks"),
        *("context", "training_origins", "correction"),
    ),
}
HOOK_RECORDS = (Task, Fit, Match, Labeling)
FURTHER = {"quantile": 90, "total_by": "feeder", "total": True, "covariate_col": "temperature"}
# Between them, these runs have every table and every kind of column.
RUNS = {
    "forecast": ("forecast", {}),
    "backtest": ("backtest", {}),
    "search": ("search", {}),
    "clean": ("clean", {}),
    "further forecast": ("forecast", FURTHER),
    "further backtest": ("backtest", FURTHER | {"against": "psf"}),
}


def training_series():
    """What the pickled estimators were fitted on."""
    return load(16, per_day=4).set_index("ds").y


def heated_series():
    """The values and the covariates of the estimator that was fitted with those. One value is a marker."""
    rows = heated(20).set_index("ds")
    rows.loc["2024-01-10 05:00", "y"] = -9999
    return rows.y.dropna(), rows[["temperature"]]


def parameters(function):
    """Each one as `name` or `name=default`, in order, with `*` before those that are keywords only."""
    found = []
    for each in inspect.signature(function).parameters.values():
        mark = {each.KEYWORD_ONLY: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={each.default!r}"
        found.append(f"{mark}{each.name}{default}")
    return found


def flags():
    def described(flag):
        repeats = flag.multiple and not flag.callback  # which keeps only the last, and warns
        form = "switch" if getattr(flag, "is_flag", False) else "repeatable" if repeats else "value"
        return [f"{name} {form}" for name in (*flag.opts, *flag.secondary_opts)]

    return {name: [x for flag in each.params for x in described(flag)] for name, each in commands.commands.items()}


def signatures():
    found = {}
    for name in sparkpsf.__all__:
        offered = getattr(sparkpsf, name)
        if inspect.isfunction(offered) or hasattr(offered, "model_name"):
            found[name] = parameters(offered)
        members = getattr(offered, "__all__", None) or dir(offered)
        for member in (x for x in members if not x.startswith("_")):
            function = getattr(offered, member)
            if inspect.isfunction(function) and function.__module__.startswith("sparkpsf"):
                found[f"{name}.{member}"] = parameters(function)
    for owner, names in HOOKS.items():
        found |= {f"{owner.__name__}.{name}": parameters(getattr(owner, name)) for name in names}
    return found | {record.__name__: parameters(record) for record in HOOK_RECORDS}


def results():
    """Each kind of run's columns with their types, and its manifest's keys."""
    columns, keys = {}, {}
    plain = fleet(2, 12, per_day=4)
    further = plain.assign(feeder="f", temperature=plain.index % 7)
    for run, (kind, settings) in RUNS.items():
        result = getattr(sparkpsf, kind)(further if settings else plain, k=2, w=1, **settings)
        for table in [*result.manifest["tables"], *result.manifest["derived"]]:
            schema = holding(table, result._tables, result.manifest).whole(table).schema
            columns[f"{run}.{table}"] = [f"{x.name}: {x.type}" for x in schema]
        nested = ("settings", "input", "columns", "counts")
        keys[run] = [*result.manifest, *(f"{name}.{key}" for name in nested for key in result.manifest[name])]
    return columns, keys


def describe():
    columns, keys = results()
    return {
        "names": sorted(sparkpsf.__all__),
        "models": list(all_models()),
        "datasets": sparkpsf.datasets.names(),
        "flags": flags(),
        "signatures": signatures(),
        "columns": columns,
        "manifest": keys,
    }
