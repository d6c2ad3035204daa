"""What a series' rows say about it besides its ids. It travels as one text, which must be the same in all of them."""

from collections.abc import Sequence
from typing import NamedTuple

from sparkpsf.errors import InputError
from sparkpsf.read.layout import ID_SEPARATOR, label_of

SEPARATOR = "\x1e"
_NO_GROUP = "(none)"


class Attributes(NamedTuple):
    """The texts of the columns for `--pool-by`, for the join with `--covariates`, and for `--total-by`."""

    pool: str = ""
    link: str = ""
    totals: str = ""

    @classmethod
    def parse(cls, text: str) -> "Attributes":
        return cls(*text.split(SEPARATOR))


class AttributeColumns(NamedTuple):
    """The names of those columns."""

    pool: tuple[str, ...] = ()
    link: tuple[str, ...] = ()
    totals: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for names in self for name in names))

    def text(self, names: Sequence[str], cells: Sequence[str]) -> str:
        """From one series' `cells` in the columns `names`."""
        own = dict(zip(names, cells, strict=True))
        pool, link = (ID_SEPARATOR.join(own[name] for name in each) for each in (self.pool, self.link))
        totals = ID_SEPARATOR.join(own[name] or _NO_GROUP for name in self.totals)
        return SEPARATOR.join([pool, link, totals]).rstrip(SEPARATOR)


def regrouped(key: str, one: str, other: str) -> InputError:
    """The error for a series whose rows name two different groups or stations."""
    flags = ("--pool-by", "--covariates", "--total-by")
    flag, *values = next(
        x for x in zip(flags, Attributes.parse(one), Attributes.parse(other), strict=True) if x[1] != x[2]
    )
    shown = " and ".join(repr(label_of(value)) for value in values)
    return InputError(f"{flag}: series {label_of(key)!r} has several values in that column: {shown}. It must have one.")
