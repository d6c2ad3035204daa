"""Why a case did not get its model."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from sparkpsf.cases.observations import NoValues
from sparkpsf.errors import Implausible, InputError, Unsuitable
from sparkpsf.findings import Code, Finding

Item = TypeVar("Item")
Result = TypeVar("Result")

# These count towards --max-failed. A series that is only too short or constant, say, falls back and is no failure.
COUNTED_FAILURES = (Code.NO_VALUES, Code.BAD_INPUT, Code.ERROR)


def failure_of(error: Exception) -> Finding:
    """What an exception during the work on a case means for that case."""
    if isinstance(error, Unsuitable):
        return Finding(error.code, str(error))
    for kind, code in ((Implausible, Code.IMPLAUSIBLE), (InputError, Code.BAD_INPUT), (NoValues, Code.NO_VALUES)):
        if isinstance(error, kind):
            return Finding(code, str(error))
    return Finding(Code.ERROR, f"{type(error).__name__}: {error}")


def each_or_error(work: Callable[[list[Item]], Sequence[Result]], items: list[Item]) -> list[Result | Exception]:
    """What `work` gives for each of the items together. If it raises, they are halved until each error has its own."""
    try:
        return list(work(items)) if items else []
    except Exception as error:
        if len(items) == 1:
            return [error]
    half = len(items) // 2
    return each_or_error(work, items[:half]) + each_or_error(work, items[half:])
