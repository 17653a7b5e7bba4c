"""Chooses the damping limits of a frontier, solves them, and lets neighbours improve each other."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import fmean

from orchestrator.configuring.sweep import Sweep, Variant
from orchestrator.executors import choose_executor
from orchestrator.presenting import console
from orchestrator.presenting.findings import is_free, worse_by
from orchestrator.running.interrupts import raise_if_interrupted
from orchestrator.running.runs import Run, plan
from orchestrator.storing.store import Record, Store
from solvers.stability.criterion import TOLERANCE

FIRST_PROBE, HIGHEST_PROBE = 0.05, 0.95
"""The top is sought by asking for so much more damping, and then for twice as much more."""
EVEN_STEPS = 8
REFINEMENTS, STEEP = 3, 0.25
"""So often, a step that holds this share of the curve's whole rise is halved."""
BETTER = 1e-4
"""The share of the objective that a neighbour's dispatch must gain."""
MOST_PASSES = 8
"""For each refinement."""


@dataclass(frozen=True)
class Point:
    run: Run
    result: Record

    @property
    def limit(self) -> float:
        return float(self.run.config["stability"]["damping"])

    @property
    def is_solved(self) -> bool:
        return bool(self.result["status"] == "solved")

    @property
    def damping(self) -> float:
        """Its limit, unless it has damping to spare."""
        reached = self.result["min_damping"]
        return float(reached) if reached is not None and reached > self.limit + TOLERANCE else self.limit

    @property
    def cost(self) -> float:
        """Less is better, whatever the problem."""
        return worse_by(self.result, 0) if self.is_solved else math.inf


class Tracer:
    """Every run goes through the folder, so that the same command resumes."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.store = sweep, Store(sweep.folder)
        self.best: dict[float, Point] = {}
        """By limit."""
        self._tried: set[tuple[float, str]] = set()
        self._seconds: dict[bool, list[float]] = {False: [], True: []}
        """Of the searches so far, by whether they kept to a neighbour's valley."""

    def trace(self) -> list[Point]:
        """By damping, and none better than one before it. If no limit can be met, the one run that shows it."""
        (first,) = self.solve([(0.0, None)])
        if not first.is_solved:
            return [first]
        top = self._top(first)
        self.solve([(limit, None) for limit in _between(first.damping, top, EVEN_STEPS)])
        for _ in range(REFINEMENTS):
            self.improve()
            curve = self.curve
            rise = STEEP * (curve[-1].cost - curve[0].cost)
            steep = [(low, high) for low, high in pairwise(curve) if high.cost - low.cost > rise]
            self.solve([(limit, None) for low, high in steep for limit in _between(low.damping, high.limit, 2)])
        self.improve()
        return self.curve

    @property
    def curve(self) -> list[Point]:
        """A point that another beats in both damping and cost is left out."""
        kept: list[Point] = []
        for point in sorted(
            (p for p in self.best.values() if p.is_solved), key=lambda p: (-p.damping, p.cost, p.limit)
        ):
            if not kept or (point.cost <= kept[-1].cost and point.damping < kept[-1].damping - TOLERANCE / 2):
                kept.append(point)
        return kept[::-1]

    def _top(self, point: Point) -> float:
        """A limit that cannot be met ends at the most damped dispatch, from which the last point starts."""
        step = FIRST_PROBE
        while point.damping < HIGHEST_PROBE:
            (probe,) = self.solve([(min(round(point.damping + step, 3), HIGHEST_PROBE), point)])
            if not probe.is_solved:
                del self.best[probe.limit]
                most = math.floor((probe.result["min_damping"] or 0) / TOLERANCE) * TOLERANCE
                if most <= point.damping:
                    break
                return self.solve([(round(min(most, probe.limit), 4), probe)])[0].limit
            point, step = probe, 2 * step
        return point.damping

    def improve(self) -> None:
        for _ in range(MOST_PASSES):
            if not (wanted := [each for each in self._offers() if (each[0], each[1].run.entry.key) not in self._tried]):
                return
            self._tried |= {(limit, start.run.entry.key) for limit, start in wanted}
            self.solve(wanted, nearby=True)

    def _offers(self) -> Iterator[tuple[float, Point]]:
        """Each limit but the plain optimum's, with the solved points on either side of it."""
        solved = sorted((point for point in self.best.values() if point.is_solved), key=lambda point: point.limit)
        for limit in sorted(limit for limit, point in self.best.items() if not is_free(point.result)):
            below, above = [p for p in solved if p.limit < limit], [p for p in solved if p.limit > limit]
            yield from ((limit, neighbour) for neighbour in below[-1:] + above[:1])

    def solve(self, wanted: Sequence[tuple[float, Point | None]], nearby: bool = False) -> list[Point]:
        runs = [self.run_at(limit, start, nearby) for limit, start in wanted]
        results = {run.entry.key: self.store.read_result(run.entry.key) for run in runs}
        waiting = [run for run in runs if (results[run.entry.key] or {}).get("status", "failed") == "failed"]
        if waiting:
            self._compute(waiting, nearby)
            results |= {run.entry.key: self.store.read_result(run.entry.key) for run in waiting}
        points = [Point(run, results[run.entry.key] or {}) for run in runs]
        for point in points:
            self._seconds[nearby].append(point.result["seconds"] or 0)
            old = self.best.setdefault(point.limit, point)
            if point.cost + BETTER * abs(point.result["objective"] or 0) < old.cost:
                self.best[point.limit] = point
        return points

    def run_at(self, limit: float, start: Point | None = None, nearby: bool = False) -> Run:
        """A search from a neighbour keeps to its valley, since the first search of each limit has looked elsewhere."""
        config = self.sweep.shared | {"stability": self.sweep.shared["stability"] | {"damping": limit}}
        if start:
            config["start"] = str(self.store.run_folder(start.run.entry.key))
        if nearby:
            method = {key: 0 if key == "restarts" else value for key, value in config["method"].items()}
            config |= {"method": method, "starts": 1}
        return plan(replace(self.sweep, variants=[Variant(config, {"stability.damping": limit})]))[0]

    def _compute(self, runs: list[Run], nearby: bool) -> None:
        title, guess = "Improving points" if nearby else "Solving points", fmean(self._seconds[nearby] or [0])
        tasks = [replace(run.task, seconds=max(run.task.seconds, guess)) for run in runs]
        with choose_executor(self.sweep.executor, tasks) as executor, console.ProgressLine(title, len(runs), 0) as line:
            for place, answer in executor.results(line.show):
                run = runs[place]
                self.store.write_result(run.entry.key, run.record(answer), run.case, run.source)
                raise_if_interrupted()
                line.advance("")


def _between(low: float, high: float, steps: int) -> list[float]:
    limits = {round(low + (high - low) * k / steps, 4) for k in range(1, steps)}
    return sorted(limit for limit in limits if low + TOLERANCE < limit < high - TOLERANCE)
