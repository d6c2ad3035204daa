"""The public functions' keywords, with their types and their help, from the declarations of the settings."""

import textwrap
from collections.abc import Callable, Iterator
from dataclasses import fields
from inspect import Parameter, Signature, cleandoc
from typing import Any, Never, TypeVar

from sparkpsf.api.result import Result
from sparkpsf.run.settings import GROUPS, Settings, used_by
from sparkpsf.utils.option import PathArgument, argument_type, in_python_terms

Function = TypeVar("Function", bound=Callable[..., Result])

# Where a function differs from the command.
_HELP = {
    "output": "X.csv for the main table as one file, or the folder of a run store. Default: write nothing.",
    "engine": "join and series run on Spark; local needs no Java. Default: join for Spark input, and otherwise local.",
}
_SETTINGS = {spec.name: spec for spec in fields(Settings)}


def with_keywords(function: Function) -> Function:
    """Show the keywords of the command with this name in the function's signature and docstring.

    The function itself takes any keyword, so that an unknown or unused one gets a helpful error or a warning.
    """
    names = used_by(function.__name__)
    types = {name: argument_type(_SETTINGS[name]) for name in names} | {"config": PathArgument | None}
    parameters = [
        Parameter("df", Parameter.POSITIONAL_OR_KEYWORD, annotation=Any),
        *(Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=each) for name, each in types.items()),
        Parameter("settings", Parameter.VAR_KEYWORD, annotation=Never),
    ]
    vars(function)["__signature__"] = Signature(parameters, return_annotation=Result)
    function.__annotations__ = {each.name: each.annotation for each in parameters} | {"return": Result}
    function.__doc__ = "\n".join([cleandoc(function.__doc__ or ""), *_help_lines(names)])
    return function


def _help_lines(names: list[str]) -> Iterator[str]:
    for title, group in GROUPS.items():
        if own := [name for name in group.split() if name in names]:
            yield f"\n{title}:"
            for name in own:
                yield from textwrap.wrap(
                    f"{name}: {_help(name)}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8
                )


def _help(name: str) -> str:
    words = _HELP.get(name, _SETTINGS[name].metadata["help"]).replace("Repeatable", "One or a list")
    return in_python_terms(words, Settings)
