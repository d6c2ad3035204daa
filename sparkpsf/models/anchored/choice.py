"""What the search settles for a series, and a later run may take over."""

from typing import TypedDict, cast

from sparkpsf.patterns.matching import Labeling
from sparkpsf.prepare.task import Task


class Choice(TypedDict):
    """What `--reuse` and a fitted estimator take over. It is stored as JSON, so its keys are part of the formats.

    pairs: the k and w that vote, the best first.
    phase: the step of the cycle at which the centres begin.
    centres: the cluster centres for each k among the `pairs`.
    """

    log: bool
    pairs: list[list[int]]
    phase: int
    centres: list[list[list[float]]]


def earlier_choice(task: Task) -> Choice | None:
    return cast(Choice | None, task.choice or None)


def keeps_centres(task: Task) -> bool:
    return task.choice is not None and task.choice["phase"] == task.end % task.cycle


def ks_of(pairs: list[list[int]]) -> list[int]:
    return list(dict.fromkeys(k for k, _ in pairs))


def choice_of(task: Task, labelings: list[Labeling], pairs: list[list[int]], log: bool) -> Choice:
    centres = {each.k: each.centres for each in labelings}
    kept = [centres[k].tolist() for k in ks_of(pairs)]
    return Choice(log=bool(log), pairs=pairs, phase=task.end % task.cycle, centres=kept)
