"""What is found about a series or a run, as records.

Code acts on a finding's `code`. Its `message` is for people alone, so it can be reworded without any other change.
"""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum, auto


class Code(StrEnum):
    """The kinds of finding. Stores keep their values, which are the names in small letters."""

    # Why a series did not get its model.
    TOO_SHORT = auto()
    CONSTANT = auto()
    TOO_LATE = auto()  # the start lies too far after the last value
    LEFT = auto()  # the series has been silent for so long that it is in no total
    RETIRED = auto()  # its attributes say so
    UNSUITABLE = auto()  # any other reason that a model gives
    IMPLAUSIBLE = auto()
    NO_VALUES = auto()
    BAD_INPUT = auto()  # the settings or the covariates do not fit this series
    UNCLEAR = auto()  # its rows can be read in several ways, and an option must say which
    MIXED = auto()  # its rows are those of several series, which an unused column tells apart
    ERROR = auto()

    # How it fared.
    SKIPPED = auto()
    FALLBACK = auto()
    WORSE = auto()
    BEHIND_NAIVE = auto()

    # What its rows show.
    LATE = auto()
    GAP_FORECAST = auto()  # the steps between its last value and the start are forecast too
    ABSENT = auto()  # it was expected, and has no rows
    REGROUPED = auto()  # its group or station has changed, or it was left out of a total
    CHANGED = auto()
    ABSORBED = auto()  # a change so old that it needs no look
    CONVERTED = auto()  # its totals count it in its former unit
    SUM_OF_OTHERS = auto()  # it is in no total, since it is one itself
    PAUSED = auto()
    SUSPECT = auto()
    REGISTER = auto()
    CLOSED_HOURS = auto()
    CLOSED_HORIZON = auto()
    INCOMPLETE_PERIODS = auto()
    UNFINISHED_PERIOD = auto()

    # Its covariates.
    COVARIATE_MISSING = auto()
    COVARIATE_PATCHED = auto()
    COVARIATE_STALE = auto()
    COVARIATE_SUSPECT = auto()
    COVARIATE_UNUSED = auto()

    # What its model did.
    LIMITED = auto()  # the forecast was held within the range that the history supports
    UNMATCHED = auto()
    SIMPLIFIED = auto()  # a simpler method stood in for a part of the model
    HOLIDAYS_UNUSED = auto()
    NO_YEARLY_PATTERN = auto()

    # The run as a whole. A feed that has stopped is LATE.
    INPUT = auto()  # a file or a column was left out, or a guess could not be checked
    DISPLACING = auto()  # it would take steps from the store's latest forecast, or replace a submission
    IGNORED_SETTING = auto()
    ADVICE = auto()  # an option would serve the user better

    # Anything else that the user should know, such as the `note` of a model of their own.
    NOTE = auto()


# The codes for which a series or a run needs a look, the gravest first.
ALERTS = (
    *(Code.SKIPPED, Code.FALLBACK, Code.WORSE, Code.LATE, Code.ABSENT),
    *(Code.COVARIATE_MISSING, Code.COVARIATE_STALE, Code.REGROUPED, Code.CHANGED, Code.SUSPECT),
    *(Code.COVARIATE_SUSPECT, Code.COVARIATE_PATCHED, Code.LIMITED, Code.INPUT, Code.BEHIND_NAIVE),
)


@dataclass(frozen=True)
class Finding:
    """`code` is the value of a `Code`."""

    code: str
    message: str

    def __str__(self) -> str:
        return self.message


def as_findings(notes: Iterable[Finding | str | None]) -> tuple[Finding, ...]:
    """The findings among what a model's hooks gave. Those may give plain text, or None for nothing."""
    return tuple(Finding(Code.NOTE, each) if isinstance(each, str) else each for each in notes if each)


def joined(findings: Iterable[Finding]) -> str | None:
    """Their messages as one text, as the `reason` column has them. None if there are no findings."""
    return "; ".join(each.message for each in findings) or None


class FindingWarning(UserWarning):
    """A finding as a Python warning, with its `code`."""

    code: str = Code.NOTE


def warn(finding: Finding, stacklevel: int) -> None:
    """`stacklevel` counts from the caller, as it would in `warnings.warn`."""
    warning = FindingWarning(finding.message)
    warning.code = finding.code
    warnings.warn(warning, stacklevel=stacklevel + 1)
