"""A pool of Ray actors, one core each, that follows the cluster's size and outlives its failures."""

import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import ray

from orchestrator.configuring.schema import ExecutorConfig
from orchestrator.errors import StudyError
from orchestrator.executors.actor import SharedCase
from orchestrator.executors.cluster import connected
from orchestrator.executors.nodes import Nodes
from orchestrator.executors.relay import Relay
from orchestrator.executors.shells import worker_class
from orchestrator.executors.tasks import Failure, Progress, Task, out_of_time
from orchestrator.running.interrupts import raise_if_interrupted

POLL_SECONDS = 0.5
MOST_ACTORS_PER_TASK, BUSES_PER_ACTOR = 16, 150
"""A grid that is larger than so many actors' share of buses may have more."""
WAIT_FOR_HELPERS_SECONDS = 15


@dataclass(frozen=True)
class _Assignment:
    place: int
    actor: Any
    helpers: list[Any]
    started: float


def _most_actors(task: Task) -> int:
    return max(MOST_ACTORS_PER_TASK, len(task.case.buses) // BUSES_PER_ACTOR) if task.divisible else 1


class ActorPool:
    """Only an actor that has reported the driver's own versions is given work."""

    def __init__(self, config: ExecutorConfig, tasks: Sequence[Task]) -> None:
        self.config, self.tasks = config, tasks
        self.queue = deque(range(len(tasks)))
        self.starting: dict[Any, Any] = {}
        self.idle: list[Any] = []
        self.busy: dict[Any, _Assignment] = {}
        self.losses: Counter[int] = Counter()
        self.waited = 0.0
        self._cleanup = ExitStack()
        self._nodes = Nodes()
        self._relay: Relay | None = None

    def __enter__(self) -> "ActorPool":
        with ExitStack() as cleanup:
            cleanup.enter_context(connected(self.config))
            cleanup.callback(SharedCase.of.cache_clear)
            cleanup.callback(self._dismiss_all)
            self._actor_class = worker_class()
            self._resize()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    def replace_tasks(self, tasks: Sequence[Task]) -> None:
        self.tasks, self.queue, self.losses = tasks, deque(range(len(tasks))), Counter()

    def results(self, progress: Progress | None = None) -> Iterator[tuple[int, Any]]:
        if progress and not self._relay:
            self._relay = Relay()
            self._cleanup.callback(self._relay.close)
        began = staffed = time.monotonic()
        while self.queue or self.busy:
            raise_if_interrupted()
            finished = self._collect()
            if progress and self._relay and (latest := self._relay.latest()):
                progress(latest)
            self._resize()
            now = time.monotonic()
            # A task gets its helpers as it starts, so with cores to spare it waits a little for them.
            expected = min(self._wanted(), self._nodes.cores)
            if (
                len(self.queue) >= expected
                or len(self.idle) >= expected
                or self.busy
                or now > began + WAIT_FOR_HELPERS_SECONDS
            ):
                self._dispatch()
            if self.busy or self.idle or finished:
                staffed = now
            elif now > staffed + self.config.worker_wait:
                raise StudyError(f"the cluster gave no worker for {self.config.worker_wait:g} s (executor.worker_wait)")
            yield from finished  # after dispatching, so that actors work while the driver stores and logs

    def _wanted(self) -> int:
        """Workers asked for beyond the cluster's cores wait as pending actors, which its autoscaler sees."""
        budget = self.config.workers or max(self._nodes.cores, 1)
        each = _most_actors(self.tasks[self.queue[0]]) if self.queue else 1
        return min(budget, self._working() + each * len(self.queue))

    def _working(self) -> int:
        return sum(1 + len(assignment.helpers) for assignment in self.busy.values())

    def _resize(self) -> None:
        surplus = self._working() + len(self.idle) + len(self.starting) - self._wanted()
        for _ in range(-surplus):
            self._greet(self._actor_class.options(**self._nodes.placement).remote())
        for _ in range(min(surplus, len(self.starting) + len(self.idle))):
            ray.kill(self.starting.popitem()[1] if self.starting else self.idle.pop())

    def _greet(self, actor: Any) -> None:
        self.starting[actor.greet.remote()] = actor

    def _dispatch(self) -> None:
        while self.queue and self.idle:
            share = max(len(self.idle) // len(self.queue), 1)
            place = self.queue.popleft()
            task = self.tasks[place]
            actor, *helpers = (self.idle.pop() for _ in range(min(share, _most_actors(task))))
            sender = self._relay and self._relay.sender
            reference = actor.run.remote(task.work, SharedCase.of(task.case), task.item, helpers, sender)
            self.busy[reference] = _Assignment(place, actor, helpers, time.monotonic())

    def _collect(self) -> list[tuple[int, Any]]:
        pending = [*self.busy, *self.starting]
        if not pending:
            return []
        began = time.monotonic()
        ray.wait(pending, timeout=POLL_SECONDS)
        self.waited += time.monotonic() - began
        finished = []
        for reference in ray.wait(pending, num_returns=len(pending), timeout=0)[0]:
            if reference in self.starting:
                self._admit(reference)
            else:
                finished += self._finish(reference)
        limit = self.config.time_limit
        for reference, assignment in list(self.busy.items()):
            if limit and time.monotonic() > assignment.started + limit:
                del self.busy[reference]
                for actor in (assignment.actor, *assignment.helpers):
                    ray.kill(actor)
                finished.append((assignment.place, out_of_time(limit)))
        return finished

    def _admit(self, reference: Any) -> None:
        actor = self.starting.pop(reference)
        try:
            node, versions = ray.get(reference)
        except ray.exceptions.RayError:
            return  # it died with its node, and will be replaced
        if self._nodes.admits(node, versions):
            self.idle.append(actor)
        else:
            ray.kill(actor)

    def _finish(self, reference: Any) -> list[tuple[int, Any]]:
        assignment = self.busy.pop(reference)
        for helper in assignment.helpers:
            self._greet(helper)  # it may have died in the meantime
        try:
            answer = ray.get(reference)
        except ray.exceptions.RayError as error:
            ray.kill(assignment.actor)
            self.losses[assignment.place] += 1
            if (losses := self.losses[assignment.place]) <= self.config.retries:
                self.queue.appendleft(assignment.place)
                return []
            advice = "look at the node's memory and Ray's logs, or raise executor.retries"
            return [
                (
                    assignment.place,
                    Failure(f"lost its worker {losses} times ({type(error).__name__}); {advice}", str(error)),
                )
            ]
        self.idle.append(assignment.actor)
        return [(assignment.place, answer)]

    def _dismiss_all(self) -> None:
        working = [actor for each in self.busy.values() for actor in (each.actor, *each.helpers)]
        for actor in [*self.idle, *self.starting.values(), *working]:
            ray.kill(actor)
