"""Recognising the members that are themselves sums of others, as an export's last columns often are."""

import numpy as np

from sparkpsf.results.contribution import Contribution, Large

# A member matches a sum in a block of steps if they differ by less than this share of its own change from one ordinary
# cycle to the next. Rounding stays below that. A meter that merely has the others' size lies far above it.
_TOLERANCE = 0.05
_BLOCK_STEPS = 24  # at least, in a block that is otherwise a cycle
_FEWEST_STEPS = 12  # that are compared. A history that has fewer beyond its first cycle changes from step to step
# The blocks that must match, or half of them if that is fewer. In the others, gaps may have been filled differently.
_FEWEST_MATCHES = 3
# The ridge penalty, as a share of each member's sum of squares. It only keeps twins from making the equations singular.
_PENALTY = 1e-10


def sums_of_others(summed: Contribution, cycle: int) -> list[str]:
    """The keys of the members that are the sum of all others, or in a small total of some smaller ones."""
    whole = summed.recent

    def is_half(member: Large) -> bool:
        own = member.recent
        return _matches(own.values, whole.values[own.start - whole.start : own.stop - whole.start] - own.values, cycle)

    halves = [each.key for each in summed.largest if is_half(each)]
    if len(halves) == 1:  # two are twins, and both count
        return halves
    return _subtotals(summed, cycle) if len(summed.largest) == summed.series else []


def _subtotals(summed: Contribution, cycle: int) -> list[str]:
    """Each member is regressed on the smaller ones that are no sums. A sum has the weight 1 on its parts.

    The sums must cover all other members together, as an export's do. One zone of GEFCom2012 equals two others, and
    its publisher's total counts all three.
    """
    members, whole = summed.largest[::-1], summed.recent
    values = np.zeros((len(members), len(whole.values)))
    for row, (_, _, own) in zip(values, members, strict=True):
        row[own.start - whole.start : own.stop - whole.start] = own.values
    products = values @ values.T
    penalised = products + _PENALTY * np.diag(products.diagonal())
    plain: list[int] = []
    sums: dict[str, np.ndarray] = {}  # each one's parts
    for index in np.flatnonzero(products.diagonal()):
        weights = np.linalg.solve(penalised[np.ix_(plain, plain)], products[plain, index])
        parts = np.array(plain, dtype=np.int64)[weights > 0.5]
        if len(parts) > 1 and _matches(values[index], values[parts].sum(axis=0), cycle):
            sums[members[index].key] = parts
        else:
            plain.append(int(index))
    return list(sums) if sums and set(plain) == set(np.concatenate(list(sums.values()))) else []


def _matches(values: np.ndarray, others: np.ndarray, cycle: int) -> bool:
    lag = cycle if len(values) >= cycle + _FEWEST_STEPS else 1
    steps = min(max(cycle, _BLOCK_STEPS), len(values) - lag)
    if steps < _FEWEST_STEPS:
        return False
    blocks = (len(values) - lag) // steps

    def by_block(differences: np.ndarray) -> np.ndarray:
        return np.abs(differences[-blocks * steps :]).reshape(blocks, steps).mean(axis=1)

    changes = by_block(values[lag:] - values[:-lag])
    # The lower quartile leaves out weekends and turns of the weather. It is 0 for a plan, which may match by design.
    matches = (by_block(values - others) < _TOLERANCE * np.sort(changes)[blocks // 4]) & (changes > 0)
    return bool(matches.sum() >= min(_FEWEST_MATCHES, blocks / 2))
