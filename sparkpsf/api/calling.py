"""What the public functions share: their settings' documentation, and the way from their arguments to a result."""

import inspect
import os
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, TypeVar

from sparkpsf.api.conversion import like_input, readable
from sparkpsf.api.result import Result
from sparkpsf.read.files.listing import TableFolder
from sparkpsf.read.files.locate import Remote, locate
from sparkpsf.run.execution import execute
from sparkpsf.run.inputs import is_spark
from sparkpsf.run.settings import GROUPS, Settings, used_by
from sparkpsf.store.manifest import Manifest
from sparkpsf.utils.option import in_python_terms, python_errors
from sparkpsf.utils.progress import Progress, log

Function = TypeVar("Function", bound=Callable[..., Result])

# Where a function differs from the command.
_HELP = {
    "output": "X.csv for the main table as one file, or the folder of a run store. Default: write nothing.",
    "engine": "join and series run on Spark; local needs no Java. Default: join for Spark input, and otherwise local.",
}
_WORTH_A_LOOK = ("filled", "duplicates", "stray", "stale", "skipped_rows", "suspect", "late")


def setting_help(name: str) -> str:
    spec = next(each for each in fields(Settings) if each.name == name)
    words = _HELP.get(name, spec.metadata["help"]).replace("Repeatable", "One or a list")
    return in_python_terms(words, Settings)


def documented(function: Function) -> Function:
    """Adds each keyword's help, which is declared once with its flag, to the docstring."""
    lines = [inspect.cleandoc(function.__doc__ or "")]
    for title, names in GROUPS.items():
        if own := [name for name in names.split() if name in used_by(function.__name__)]:
            lines.append(f"\n{title}:")
            for name in own:
                lines += textwrap.wrap(
                    f"{name}: {setting_help(name)}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8
                )
    function.__doc__ = "\n".join(lines)
    return function


def call(kind: str, arguments: dict[str, Any]) -> Result:
    """`arguments` are a public function's own: `df`, its keywords, and any others as `settings`."""
    given = {name: value for name, value in arguments.items() if name not in ("df", "settings")} | arguments["settings"]
    data = readable(arguments["df"])
    with python_errors(Settings):
        settings = Settings.gather(given | {"covariates": readable(given["covariates"])}, kind)
        found = locate(os.fspath(data)) if isinstance(data, str | os.PathLike) else None
        stays_in_spark = isinstance(found, Remote) or is_spark(data)
        needs_spark = isinstance(found, TableFolder) or is_spark(settings.covariates) or settings.output_table
        settings = replace(settings, engine=settings.engine or ("join" if stays_in_spark or needs_spark else "local"))
        tables, manifest = execute(kind, data, settings, Progress())
    for message in _ignored(kind, given, manifest):
        warnings.warn(message, stacklevel=3)
    result = Result(tables if stays_in_spark else like_input(tables, manifest, arguments["df"]), manifest)
    if _is_worth_a_look(manifest):
        log.warning(in_python_terms(result.summary(), Settings))
    return result


def _ignored(kind: str, given: dict[str, Any], manifest: Manifest) -> list[str]:
    named = [name for name, value in given.items() if value is not None and name != "config"]
    found = [f"{name} has no effect on {kind}()." for name in named if name not in used_by(kind)]
    engine = manifest["settings"]["engine"]
    if (name := "master" if engine == "local" else "jobs") in named:
        found.append(f"{name} has no effect on the {engine} engine.")
    notes = (note for note in manifest["input"]["notes"] if note.startswith("--") and " has no effect" in note)
    return [*found, *(in_python_terms(note, Settings) for note in notes)]


def _is_worth_a_look(manifest: Manifest) -> bool:
    told = manifest["reasons"] or manifest["input"]["notes"] or manifest.get("removed")
    return bool(told or manifest.get("sequence") == 0 or any(manifest["counts"][name] for name in _WORTH_A_LOOK))
