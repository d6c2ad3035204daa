"""The input's series against those that were expected: the last run's, or else those that `--since` cut off."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Self, TypeVar

from sparkpsf.cases.plan import Plan
from sparkpsf.cases.roster import Roster
from sparkpsf.findings import Code, Finding
from sparkpsf.read.layout import label_of

Frame = TypeVar("Frame")
MOST_LISTED = 1000  # the absent series that a manifest names


class Keys(NamedTuple):
    """The number of some keys, and the first of them in order."""

    number: int
    first: str | None

    @classmethod
    def of(cls, keys: Collection[str]) -> "Keys":
        return cls(len(keys), min(keys, default=None))

    def __str__(self) -> str:
        return f"{self.number:,}, like {label_of(self.first or '')!r}"


NO_KEYS = Keys(0, None)


@dataclass(frozen=True)
class RollCall(Generic[Frame]):
    """What an engine found when it matched the series with the last run's and with their attributes.

    absent: the series that were expected, are not retired and have no rows, or were recalled. Its columns are `key`,
        and `missed` as in the table `absent`.
    absent_keys: the first of them, for the manifest.
    missed: how many of them an earlier run had.
    lost: how many of the last run's series could not be read. None if there is no last run. If any are lost, all
        that the attributes list are expected.
    unnamed: by how many series the input falls short of a damaged last run, beyond those that are `missed`.
    listed: how many series have a row in `--attributes`.
    unlisted: the other series.
    unmatched: the ids in `--attributes` that no series has, unless they are retired.
    unused: the stations or ids in `--covariates` that no series has.
    """

    absent: Frame | None = None
    absent_count: int = 0
    absent_keys: Sequence[str] = ()
    missed: int = 0
    lost: int | None = None
    unnamed: int = 0
    listed: int = 0
    unlisted: Keys = NO_KEYS
    unmatched: Keys = NO_KEYS
    unused: Keys = NO_KEYS

    def with_lost(self, lost: int | None, roster: Roster | None, series: int) -> Self:
        """`series` is the number that the input has."""
        unnamed = max(roster.series.series - series - self.missed, 0) if roster and lost else 0
        return replace(self, lost=lost, unnamed=unnamed)

    @property
    def cause(self) -> str:
        if self.lost is None:
            return "all its rows lie before --since"
        if self.lost:
            return "an earlier run or --attributes had it, and this input has no values of it"
        return "an earlier run had it, and this input has no values of it"

    def none_placed(self, plan: Plan) -> str | None:
        """A message if the groups or stations stand only in `--attributes`, and no series has found its own."""
        if not (reader := plan.attributes) or not reader.essential or self.listed or not self.unlisted.number:
            return None
        return f"No {' or '.join(reader.essential)} is known. {self._mismatch(', '.join(reader.ids)).message}"

    def findings(self, plan: Plan) -> list[Finding]:
        found = []
        if self.lost and plan.job == "evaluate":
            message = f"The store is damaged, so {self.lost:,} forecasts of a series are left out."
            found.append(Finding(Code.INPUT, message))
        elif self.lost:
            message = f"The last run is damaged, so {self.lost:,} of its series are not scored or reused."
            unchecked = "" if plan.attributes else " Nor is it known whether any of them is absent."
            found.append(Finding(Code.NOTE, message + unchecked))
        if plan.attributes and (self.unlisted.number or self.unmatched.number):
            found.append(self._mismatch(", ".join(plan.attributes.ids)))
        if self.unused.number:
            found.append(Finding(Code.NOTE, f"Keys in --covariates without a series: {self.unused}."))
        return found

    def _mismatch(self, ids: str) -> Finding:
        """A table may well list only some series, or more. With both at once, an id may be spelled in two ways."""
        told = [
            f"{what}: {keys}."
            for what, keys in (
                ("Series without a row in --attributes", self.unlisted),
                ("Ids in --attributes without a series", self.unmatched),
            )
            if keys.number
        ]
        if self.listed and len(told) == 1:
            return Finding(Code.NOTE, told[0])
        none = [] if self.listed else ["No series has a row in --attributes."]
        return Finding(Code.INPUT, " ".join([*none, *told, f"Is {ids} spelled alike in both?"]))
