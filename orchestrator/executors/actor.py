"""What a long-lived Ray actor does. Models that it builds stay cached in its process for later tasks."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean
from typing import Any

import ray
from threadpoolctl import threadpool_limits

from orchestrator.executors.tasks import Progress, Work, attempt
from orchestrator.storing.provenance import numerical_versions
from solvers.evaluator import Answer, Item
from solvers.grid.case import Case
from solvers.optimisation.ipopt import load_ipopt

PATIENCE, LEAST_WAIT_SECONDS = 2.0, 0.5
"""A helper is slow once it has had so many times as long as this actor would take, and those seconds besides."""


@dataclass(frozen=True)
class SharedCase:
    """A case in the object store, so that workers need no shared disk and fetch it once."""

    reference: Any

    @staticmethod
    @lru_cache(maxsize=64)
    def of(case: Case) -> "SharedCase":
        return SharedCase(ray.put(case))

    @lru_cache(maxsize=8)  # noqa: B019 (keeping them is the point)
    def fetch(self) -> Case:
        case: Case = ray.get(self.reference)
        return case


def prepare() -> dict[str, str]:
    """Make this process ready to solve, and return its versions."""
    load_ipopt()
    threadpool_limits(1)
    return numerical_versions()


def run_task(work: Work, case: SharedCase, item: Any, helpers: list[Any], progress: Progress | None) -> Any:
    return attempt(work, case.fetch(), item, WithHelpers(helpers, case), progress)


class WithHelpers:
    """Shares a batch between this actor and its helpers, who get less and less of it as they come free.

    This actor never only waits, so no core idles for it. What a helper is slow to answer, it does again itself.
    """

    def __init__(self, helpers: list[Any], own_case: SharedCase) -> None:
        self.helpers, self.own_case = helpers, own_case
        self._dealt: dict[Any, tuple[Any, list[int]]] = {}
        """By the reference of its answers, each share's helper and places. One of an earlier batch has no places."""

    def map(self, job: Callable[[Case, Item], Answer], case: Case, items: Sequence[Item]) -> list[Answer]:
        self._dealt = {reference: (helper, []) for reference, (helper, _) in self._dealt.items()}
        waiting, answers, seconds = deque(range(len(items))), dict[int, Answer](), [0.0]
        while waiting:
            place = waiting.popleft()
            while self._collect(answers, 0):
                pass
            for helper, share in self._shares(waiting):
                shared = self.own_case if case is self.own_case.fetch() else SharedCase.of(case)
                self._dealt[helper.map.remote(job, shared, [items[k] for k in share])] = helper, share
            began = time.monotonic()
            answers[place] = job(case, items[place])
            seconds.append(time.monotonic() - began)
        owed = (len(items) - len(answers)) / max(len(self.helpers), 1)
        deadline = time.monotonic() + PATIENCE * (max(seconds) + owed * fmean(seconds)) + LEAST_WAIT_SECONDS
        for place in reversed(range(len(items))):
            while place not in answers:
                is_owed = any(place in share for _, share in self._dealt.values())
                if not (is_owed and self._collect(answers, max(deadline - time.monotonic(), 0))):
                    # A job's own error is raised again here, as it would be without helpers.
                    answers[place] = job(case, items[place])
        return [answers[k] for k in range(len(items))]

    def _shares(self, waiting: deque[int]) -> Iterator[tuple[Any, list[int]]]:
        """One for each idle helper and, while there is enough for all, a second to go on with."""
        hands = len(self.helpers) + 1
        for held, least in (0, 1), (1, hands):
            counts = Counter(helper for helper, _ in self._dealt.values())
            for helper in self.helpers:
                if counts[helper] == held and len(waiting) >= least:
                    yield helper, [waiting.popleft() for _ in range(max(len(waiting) // (2 * hands), 1))]

    def _collect(self, answers: dict[int, Any], timeout: float) -> bool:
        """Whether any share has ended within that time."""
        ended = ray.wait([*self._dealt], timeout=timeout)[0] if self._dealt else []
        for reference in ended:
            helper, share = self._dealt.pop(reference)
            try:
                answers.update(zip(share, ray.get(reference)))
            except ray.exceptions.RayError as error:
                if not isinstance(error, ray.exceptions.RayTaskError) and helper in self.helpers:
                    self.helpers.remove(helper)
        return bool(ended)
