"""Runs tasks one after another, in this process."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

from orchestrator.configuring.schema import ExecutorConfig
from orchestrator.executors.tasks import OutOfTime, Progress, Task, attempt, out_of_time
from orchestrator.running.interrupts import raise_if_interrupted
from solvers.evaluator import InProcess


class LocalExecutor:
    def __init__(self, config: ExecutorConfig, tasks: Sequence[Task]) -> None:
        self.limit, self.tasks = config.time_limit or float("inf"), tasks
        self.waited = 0.0

    def __enter__(self) -> "LocalExecutor":
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def replace_tasks(self, tasks: Sequence[Task]) -> None:
        self.tasks = tasks

    def results(self, progress: Progress | None = None) -> Iterator[tuple[int, Any]]:
        for place, task in enumerate(self.tasks):
            began = time.monotonic()
            answer = self._run(task, progress)
            self.waited += time.monotonic() - began
            raise_if_interrupted()
            yield place, answer

    def _run(self, task: Task, progress: Progress | None) -> Any:
        """Nothing can stop a task here from outside, so its time limit is checked between iterations."""
        deadline = time.monotonic() + self.limit

        def watch(event: object) -> None:
            raise_if_interrupted()
            if time.monotonic() > deadline:
                raise OutOfTime
            if progress:
                progress(event)

        try:
            answer = attempt(task.work, task.case, task.item, InProcess(), watch)
        except OutOfTime:
            return out_of_time(self.limit)
        return out_of_time(self.limit) if time.monotonic() > deadline else answer
