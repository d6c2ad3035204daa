"""Opening the tables of `--covariates` and `--attributes`. The input's reading options do not hold for them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from sparkpsf.errors import InputError
from sparkpsf.findings import Finding
from sparkpsf.read.options import ReadOptions
from sparkpsf.run.settings import Settings
from sparkpsf.run.sources import Source, find_source, open_source
from sparkpsf.utils.progress import Progress

_WITH_VALUE = re.compile(r"--(time-col|time-format|date-order|decimal) ('[^']*'|\S*[^\s.,])")
_WITHOUT_VALUE = re.compile(r"--(time-col|encoding|sheet)\b")
_OF_THE_DIALECT = re.compile(r"--(decimal|sheet)\b")


def reworded(message: str, role: str) -> str:
    """A message of the reader's, with the options that hold for the table in this role."""
    if role == "attributes":
        message = message.replace(" --encoding changes that.", "")
        has_no_option = _OF_THE_DIALECT.search(message)
        return (
            f"{message} That holds for the input only, so save --attributes to need none." if has_no_option else message
        )
    message = _WITH_VALUE.sub(r"--covariates-option \1=\2", message)
    return _WITHOUT_VALUE.sub(r"--covariates-option \1=NAME", message).replace("--value-col", "--covariate-col")


@contextmanager
def errors_of(role: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(reworded(str(error), role)) from None


def open_further(data: Any, role: str, options: ReadOptions, settings: Settings, progress: Progress) -> Source | None:
    if data is None:
        return None
    found = find_source(data, role, settings, progress)
    with errors_of(role):
        source = open_source(found, role, options, settings, progress)
    guesses = () if options.encoding else source.raw.findings
    told = (Finding(each.code, f"{source.name}: {reworded(each.message, role)}") for each in guesses)
    source = replace(source, findings=(*source.findings, *told))
    if not (scanned := source.scanned):
        return source

    def explain(problem: Exception) -> Exception:
        found = scanned.explain(problem)
        return InputError(reworded(str(found), role)) if isinstance(found, InputError) else found

    return replace(source, scanned=replace(scanned, explain=explain))
