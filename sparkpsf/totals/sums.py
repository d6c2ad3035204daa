"""Adding up what the series give to their totals, in any order and in any number of rounds."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Protocol, Self

# The items that are held before they are added. Many at once add up sooner, and this many hourly years take 70 MB.
_ITEMS_AT_ONCE = 1000


class Addable(Protocol):
    @classmethod
    def added(cls, items: Sequence[Self]) -> Self: ...


Given = tuple[int, str, Addable]  # a window, a total's key, and something that is added to that total


@dataclass(frozen=True)
class PartialSum:
    """What some members give to the total `key` in one window. `content` is a pickled `Addable`."""

    window: int
    key: str
    content: bytes

    def given(self) -> Given:
        return self.window, self.key, pickle.loads(self.content)


def add_up(given: Iterable[Given]) -> Iterator[PartialSum]:
    """One sum for each window and total."""
    sums: dict[tuple[int, str], list[Addable]] = defaultdict(list)
    remaining = iter(given)
    while some := list(islice(remaining, _ITEMS_AT_ONCE)):
        for window, key, item in some:
            sums[window, key].append(item)
        for place in {(window, key) for window, key, _ in some}:
            if len(items := sums[place]) > 1:
                sums[place] = [items[0].added(items)]
    return (PartialSum(*place, pickle.dumps(sums.pop(place)[0])) for place in sorted(sums))
