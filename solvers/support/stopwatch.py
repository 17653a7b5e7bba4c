"""Where a solve's time goes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """Adds up seconds by step. A step within another counts only for the inner one."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._current, self._since = "other", time.perf_counter()

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        outer = self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)

    def total(self) -> float:
        self._switch(self._current)
        return sum(self.seconds.values())

    def _switch(self, name: str) -> str:
        now, previous = time.perf_counter(), self._current
        self.seconds[previous] = self.seconds.get(previous, 0.0) + now - self._since
        self._current, self._since = name, now
        return previous
