"""The seam through which a solve hands out work that could run in parallel."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from solvers.grid.case import Case

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Evaluator(Protocol):
    def map(self, job: Callable[[Case, Item], Answer], case: Case, items: Sequence[Item]) -> list[Answer]:
        """Each item's answer, in order. A job is a pure function, so where it runs changes nothing."""
        ...


class InProcess:
    def map(self, job: Callable[[Case, Item], Answer], case: Case, items: Sequence[Item]) -> list[Answer]:
        return [job(case, item) for item in items]
