"""Which series the model works on in single precision. Changes are added to the last cycle in double either way."""

import numpy as np

from sparkpsf.prepare.task import Task

_MANY_VALUES = 512  # three weeks of hours. Below, a batch's time goes into calls and not into arithmetic
# Load and prices span some tens of their usual surprises. A steep trend or a long calm may span thousands, and then
# seven digits are too few.
_MOST_SURPRISES = 200
_SAMPLED_CYCLES = 32


def precision_for(task: Task) -> type[np.floating]:
    """That of the model's large arrays. A surprise is how far a cycle lies from the line through its neighbours."""
    if len(task.values) <= _MANY_VALUES or task.count < 3:
        return np.float64
    cycles, stride = task.cycles, -(-task.count // _SAMPLED_CYCLES)
    surprises = np.abs(cycles[:-2:stride] + cycles[2::stride] - 2 * cycles[1:-1:stride]).sum(axis=1) / task.cycle
    usual = np.sort(surprises)[len(surprises) // 2]
    return np.float32 if task.values.max() - task.values.min() < _MOST_SURPRISES * usual else np.float64
