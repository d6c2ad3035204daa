"""What is known about a series besides its ids and values: from its own rows, and from `--attributes`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from sparkpsf.read.layout import ID_SEPARATOR, label_of

SEPARATOR = "\x1e"
_NO_GROUP = "(none)"


@dataclass(frozen=True)
class Sighting:
    """`Attributes` as one text, and the latest time at which the series' rows had them, or their row's place."""

    text: str
    latest: int


class Attributes(NamedTuple):
    """A series' attributes. Each is a text, which is empty where nothing is known, and together they travel as one.

    pool, link, totals: its cells in the columns for `--pool-by`, for the join with `--covariates`, and for
        `--total-by`. These three are its placement.
    variable: what it measures, if the input has several variables.
    fed_in: set if the format says that it is energy fed into the grid.
    floor, cap, limit, holidays, model, k, w, horizon: its own, from `--attributes`.
    retired: the stamp from which it is no longer forecast.
    problem: what is wrong with its row in `--attributes`.
    moved: how its placement last changed within its rows, in words.
    repaired: what the reader did to its rows, in words.
    recalled: set if the input has no values of it, and its rows are those that the last run kept.
    """

    pool: str = ""
    link: str = ""
    totals: str = ""
    variable: str = ""
    fed_in: str = ""
    floor: str = ""
    cap: str = ""
    limit: str = ""
    holidays: str = ""
    model: str = ""
    k: str = ""
    w: str = ""
    horizon: str = ""
    retired: str = ""
    problem: str = ""
    moved: str = ""
    repaired: str = ""
    recalled: str = ""

    @classmethod
    def parse(cls, text: str) -> "Attributes":
        return cls(*text.split(SEPARATOR))

    @property
    def text(self) -> str:
        return SEPARATOR.join(self).rstrip(SEPARATOR)

    @classmethod
    def of(cls, sightings: Iterable[Sighting], listed: Iterable[Sighting] = ()) -> "Attributes":
        """For each column, the cell in `--attributes`, or else the latest that the series' rows have filled in.

        `listed` are its rows in that table.
        """
        own, rows = _latest_first(sightings), _latest_first(listed)
        found = rows[0] if rows else cls()
        if len(set(rows)) > 1:
            found = found._replace(problem="it has several different rows in --attributes, and the last one counts")
        placement, moves = [], []
        for role in range(len(AttributeColumns._fields)):
            given = [each[role].split(ID_SEPARATOR) for each in (*rows[:1], *own)]
            columns = [list(dict.fromkeys(filter(None, cells))) for cells in zip_longest(*given)]
            placement.append(ID_SEPARATOR.join(cells[0] if cells else "" for cells in columns))
            moves += [move(cells[1], cells[0]) for cells in columns if len(cells) > 1]
        latest = own[0] if own else cls()
        of_rows = {name: getattr(latest, name) for name in ("variable", "fed_in", "repaired", "recalled")}
        found = found._replace(moved=" and ".join(dict.fromkeys(moves)), **of_rows)
        return cls(*placement, *found[len(placement) :])

    @property
    def method(self) -> tuple[str, str, str]:
        return self.model, self.k, self.w

    def groups(self, levels: int) -> str:
        """The names of its groups, for this many columns of `--total-by`."""
        cells = self.totals.split(ID_SEPARATOR) + [""] * levels
        return ID_SEPARATOR.join(cell or _NO_GROUP for cell in cells[:levels])

    def placement(self, levels: int) -> list[str]:
        return [self.pool, self.link, self.groups(levels)]

    def limits(self, floor: float | None, cap: float | None) -> tuple[float | None, float | None]:
        """Its own floor and cap, or else the given ones. A given one that contradicts an own one gives way."""
        low, high = float(self.floor) if self.floor else floor, float(self.cap) if self.cap else cap
        if low is None or high is None or low < high:
            return low, high
        return (low, None) if self.floor else (None, high)

    def is_retired_by(self, stamp: int | None) -> bool:
        """None stands for a time after all others."""
        return bool(self.retired) and (stamp is None or int(self.retired) <= stamp)


def move(before: str, after: str) -> str:
    return f"from {label_of(before)} to {label_of(after)}"


def _latest_first(sightings: Iterable[Sighting]) -> list[Attributes]:
    return [Attributes.parse(x.text) for x in sorted(sightings, key=lambda x: (x.latest, x.text), reverse=True)]


class AttributeColumns(NamedTuple):
    """The names of the columns for a series' placement. None stands for one that only another table has."""

    pool: tuple[str | None, ...] = ()
    link: tuple[str | None, ...] = ()
    totals: tuple[str | None, ...] = ()

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for names in self for name in names if name is not None))

    def placed(self, cells: Mapping[str, str]) -> Attributes:
        """From one series' `cells`, by column."""
        return Attributes(*(ID_SEPARATOR.join(cells.get(name, "") if name else "" for name in role) for role in self))
