"""Sharing the `local` engine's work among processes.

They are loky's, which start afresh and do not import the caller's script, so a notebook or a script without a main
guard is safe. This process works too, and never waits for one that is still starting.
"""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import lru_cache
from importlib import import_module
from queue import Empty, SimpleQueue
from threading import Thread
from typing import TypeVar

from sparkpsf.utils.progress import log

Item = TypeVar("Item")
Result = TypeVar("Result")

_ITEMS_PER_PROCESS = 5  # take about as long as a process needs to start
_IDLE_SECONDS = 60  # for which one waits for the next run


def process_count(jobs: int | None, items: int) -> int:
    """Without `jobs`, as many as pay. A daemon, such as a `multiprocessing` worker, may start none."""
    if multiprocessing.current_process().daemon or (jobs is None and items < 2 * _ITEMS_PER_PROCESS):
        return 1
    from joblib import cpu_count

    return jobs or min(cpu_count(), items // _ITEMS_PER_PROCESS)


def in_order(work: Callable[[Item], Result], items: Sequence[Item], processes: int) -> Iterator[Result]:
    """`map`, with the help of further processes."""
    helpers = min(processes, len(items)) - 1
    if helpers < 1:
        yield from map(work, items)
        return
    executor = _executor(helpers)
    waiting: SimpleQueue[int] = SimpleQueue()
    # A helper that fails hands its item back without a result.
    finished: SimpleQueue[tuple[int, list[Result]]] = SimpleQueue()
    for index in range(len(items)):
        waiting.put(index)

    def feed() -> None:
        index = None
        try:
            executor.submit(_warm_up).result()
            while (index := _next(waiting)) is not None:
                finished.put((index, [executor.submit(work, items[index]).result()]))
        except Exception as error:
            _executor.cache_clear()  # it may be broken, so the next run starts another
            if index is not None or not waiting.empty():
                log.warning(f"A further process failed, so this one does its work: {type(error).__name__}")
            if index is not None:
                finished.put((index, []))

    for _ in range(helpers):
        Thread(target=feed, daemon=True).start()
    done: dict[int, Result] = {}
    try:
        for wanted in range(len(items)):
            while wanted not in done:
                own = _next(waiting) if finished.empty() else None
                index, results = finished.get() if own is None else (own, [])
                done[index] = results[0] if results else work(items[index])
            yield done.pop(wanted)
    finally:
        while _next(waiting) is not None:  # after an interruption, the helpers are to stop too
            pass


@lru_cache(maxsize=1)
def _executor(helpers: int) -> Executor:
    """A pool of our own. joblib takes loky's reusable one for its own, and fails on one that it did not make."""
    from joblib.externals.loky import ProcessPoolExecutor

    return ProcessPoolExecutor(max_workers=helpers, timeout=_IDLE_SECONDS)


def _next(waiting: SimpleQueue[int]) -> int | None:
    try:
        return waiting.get_nowait()
    except Empty:
        return None


def _warm_up() -> None:
    for name in ("sparkpsf.local.engine", "sklearn.cluster"):
        import_module(name)
