"""What a long-lived Ray actor does. Models that it builds stay cached in its process for later tasks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import ray
from threadpoolctl import threadpool_limits

from orchestrator.executors.tasks import Progress, Work, attempt
from orchestrator.storing.provenance import numerical_versions
from solvers.evaluator import Answer, Item
from solvers.grid.case import Case
from solvers.optimisation.ipopt import load_ipopt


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
    return attempt(work, case.fetch(), item, WithHelpers(helpers), progress)


class WithHelpers:
    """Shares a batch between this actor and its helpers. It never only waits, so no core idles for it."""

    def __init__(self, helpers: list[Any]) -> None:
        self.helpers = helpers

    def map(self, job: Callable[[Case, Item], Answer], case: Case, items: Sequence[Item]) -> list[Answer]:
        helpers = self.helpers[: max(len(items) - 1, 0)]
        # Dealt in turn, like cards: batches come worst first, and neighbours cost alike.
        hands = len(helpers) + 1
        own, *shares = (list(items[k::hands]) for k in range(hands))
        pending = [helper.map.remote(job, SharedCase.of(case), share) for helper, share in zip(helpers, shares)]
        answers = [[job(case, item) for item in own]]
        for helper, share, reference in zip(helpers, shares, pending):
            try:
                answers.append(ray.get(reference))
            except ray.exceptions.RayError as error:
                # A job's own error is raised again here, as it would be without helpers.
                if not isinstance(error, ray.exceptions.RayTaskError):
                    self.helpers.remove(helper)
                answers.append([job(case, item) for item in share])
        return [answers[k % hands][k // hands] for k in range(len(items))]
