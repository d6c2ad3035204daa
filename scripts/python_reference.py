"""Writes docs/python.md, and the public functions' stub for editors. A test checks that both are up to date."""

import inspect
import json
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import sparkpsf
from sparkpsf.estimators.base import Estimator

PAGE = Path(__file__).parent.parent / "docs" / "python.md"
STUB = Path(__file__).parent.parent / "sparkpsf" / "api" / "functions.pyi"
_STUB_HEAD = """\
# What editors and type checkers see of functions.py. `python -m scripts.python_reference` writes this file.

from collections.abc import Iterable, Mapping
from datetime import date, time
from os import PathLike
from typing import Any, Literal, Never

from sparkpsf.api.result import Result
"""
_INTRODUCTION = """# Python

Made from the docstrings by `python -m scripts.python_reference`.

The functions' keywords are [the options](reference.md#options) with underscores, and `help(sparkpsf.forecast)` lists
them. One that has no effect gets a warning. When something was filled or has an alert, the functions log
their summary to the logger `sparkpsf`. A warning of a function or an estimator is a `UserWarning` with a `code`,
such as `ignored_setting` or `changed`. Test that, not its words."""


def _words(thing: Any) -> str:
    """Without the list of keywords, which the reference has already."""
    return (inspect.getdoc(thing) or "").partition("\n\nEveryday:")[0]


def _arguments(function: Callable[..., Any], keywords: bool = True) -> str:
    found = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    if not keywords and any(each.kind == each.KEYWORD_ONLY for each in found):
        return f"{found[0].name}, *, ..."
    return ", ".join(each.name if each.default is each.empty else f"{each.name}={each.default!r}" for each in found)


def _members(owner: Any) -> Iterator[str]:
    for name, member in vars(owner).items():
        is_offered = name in getattr(owner, "__all__", [name]) and not name.startswith("_")
        if is_offered and inspect.isfunction(member) and member.__module__.startswith("sparkpsf"):
            yield f"- `{name}({_arguments(member)})`: {' '.join(_words(member).split())}".removesuffix(": ")


def _estimators() -> Iterator[str]:
    yield "| estimator | what it is | further arguments |\n|---|---|---|"
    shared = sparkpsf.SeasonalNaive().get_params()
    for name in sparkpsf.__all__:
        if hasattr(kind := getattr(sparkpsf, name), "model_name"):
            own = ", ".join(f"`{each}`" for each in inspect.signature(kind).parameters if each not in shared)
            yield f"| `{name}` | {_words(kind)} | {own} |"


def _functions() -> list[Any]:
    functions = filter(inspect.isfunction, (getattr(sparkpsf, name) for name in sparkpsf.__all__))
    return sorted(functions, key=lambda each: each.__code__.co_firstlineno)


def _spelled(hint: Any) -> str:
    """A type as source code, by the names that the stub imports."""
    parts = [_spelled(each) for each in get_args(hint)]
    if get_origin(hint) in (Union, UnionType):
        return " | ".join(parts)
    if parts:
        return f"{get_origin(hint).__name__}[{', '.join(parts)}]"
    return json.dumps(hint) if isinstance(hint, str) else "None" if hint is NoneType else hint.__name__


def _stub_lines(function: Any) -> Iterator[str]:
    yield f"def {function.__name__}("
    positional = True
    for each in inspect.signature(function).parameters.values():
        if positional and each.kind == each.KEYWORD_ONLY:
            positional = False
            yield "    *,"
        name = f"**{each.name}" if each.kind == each.VAR_KEYWORD else each.name
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"    {name}: {_spelled(each.annotation)}{default},"
    words = _words(function)
    yield ") -> Result:"
    yield textwrap.indent(f'"""{words}\n"""' if "\n" in words else f'"""{words}"""', "    ")


def stub() -> str:
    return "\n\n".join([_STUB_HEAD.strip(), *("\n".join(_stub_lines(each)) for each in _functions())]) + "\n"


def page() -> str:
    blocks = [_INTRODUCTION, "## Functions"]
    for function in _functions():
        blocks += [f"### `{function.__name__}({_arguments(function, keywords=False)})`", _words(function)]
    blocks += ["## `Result`", _words(sparkpsf.Result), "\n".join(_members(sparkpsf.Result))]
    blocks += ["## Estimators", _words(Estimator), "\n".join(_members(Estimator))]
    blocks += [f"All take `{_arguments(sparkpsf.SeasonalNaive)}`.", "\n".join(_estimators())]
    for name in ("scores", "datasets"):
        module = getattr(sparkpsf, name)
        blocks += [f"## `{name}`", _words(module), "\n".join(_members(module))]
    errors = (sparkpsf.InputError, sparkpsf.TooManyFailures)
    blocks += ["## Errors", "\n".join(f"- `{each.__name__}`: {_words(each)}" for each in errors)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
    STUB.write_text(stub())
