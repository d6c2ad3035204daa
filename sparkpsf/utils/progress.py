"""Telling the user how a run is getting on, and timing its stages."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sparkpsf.utils.secrets import without_secrets

log = logging.getLogger("sparkpsf")


class Progress:
    """Writes plain log lines. `timings` holds the seconds spent in each stage."""

    def __init__(self) -> None:
        self.timings: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str, description: str) -> Iterator[None]:
        start = time.perf_counter()
        with self.showing(without_secrets(description)):
            yield
        self.timings[name] = round(self.timings.get(name, 0) + time.perf_counter() - start, 3)

    @contextmanager
    def showing(self, description: str) -> Iterator[None]:
        log.info(description)
        yield

    def advance(self, share: float) -> None:
        """How much of the current stage is done, where that is known."""
