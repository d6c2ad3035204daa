"""Why a case did not get its model."""

from sparkpsf.cases.observations import NoValues
from sparkpsf.errors import Implausible, InputError, Unsuitable
from sparkpsf.findings import Code, Finding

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
