"""The Taylor model of each near-critical mode.

It is linear in all of its state's variables, plus a quadratic in the state's controls. The exact AC equations supply
the power flow's own curvature, so the model's error is of third order.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.optimisation.bending import MOST_CONTROLS, Bend, Request, all_controls, bends, chief_outputs
from solvers.optimisation.clusters import CLOSE, WITHIN_REACH, blends, clusters_of
from solvers.optimisation.method import Context
from solvers.optimisation.monitor import Constraint, Reading
from solvers.optimisation.problem import Problem, State
from solvers.support.arrays import Floats, Ints

VOLTAGE_SIZE = 0.2
CHIEF_SHARE = 0.2
"""Of the guessed curvature, which the chief outputs keep beside their true one."""
CLUSTERS_PER_JOB = 6


def unit_sizes(case: Case) -> Floats:
    return np.array([max(g.mva_base / case.base_mva, abs(g.pg)) for g in case.generators])


def move_sizes(problem: Problem) -> Floats:
    """What counts as a full move of each variable. A unit's modes depend on its own P, Q and V."""
    case = problem.case
    sizes = np.full(len(problem.start), np.inf)
    buses = Network(case).generator_buses
    for state in problem.states:
        sizes[state.pg] = sizes[state.qg] = unit_sizes(case)
        sizes[state.vm[buses]] = VOLTAGE_SIZE
    return sizes


class Expansion:
    """The model about one reading, of first or second `order`."""

    def __init__(self, context: Context, reading: Reading, order: int, caution: float = 1.0) -> None:
        self.context, self.reading, self.order = context, reading, order
        self._controls: dict[int, Ints] = {}
        self._bends: dict[tuple[int, int], Bend] = {}
        self.caution, problem = caution, reading.problem
        self._sizes = np.where(problem.lower < problem.upper, move_sizes(problem), 0)
        self.is_partial = (
            order == 2 and len(all_controls(problem.case, None, self._sizes_in(problem.states[0]))) > MOST_CONTROLS
        )
        """Whether only the chief outputs have their true curvature. The others have a guess, times `caution`."""
        self._hessians: dict[Constraint, Floats] = {}
        self._blended: dict[Constraint, Bend] = {}
        within = WITHIN_REACH if context.keeps_valley and not self.is_partial else CLOSE
        self._clusters = [
            [(k,) for k in range(len(modes.values))] if order == 1 else clusters_of(modes.values, within)
            for modes in reading.modes
        ]

    def predicted(self, cut: Constraint, z: Floats) -> float:
        linear = self.reading.predicted(cut, z)
        if (cut.watch, cut.mode) not in self._bends:
            return linear
        move = (z - self.reading.z)[self.variables(cut.state)]
        return linear + float(move @ self.hessian(cut) @ move) / 2 + self.caution * self.guessed_bend(cut, z)

    def expand(self, cuts: list[Constraint]) -> None:
        """Find the curvatures that these constraints still lack."""
        problem, reading, monitor = self.reading.problem, self.reading, self.context.monitor
        lacking = [cut for cut in cuts if not cut.is_fence and (cut.watch, cut.mode) not in self._bends]
        missing = sorted({(cut.watch, self.members(cut)) for cut in lacking if self.order == 2})
        with self.context.stopwatch.step("curvature"):
            for k in {cut.state for cut in cuts if self.order == 2} - set(self._controls):
                self._controls[k] = self._choose_controls(k, missing)
            requests = []
            for w, group in groupby(missing, key=lambda key: key[0]):
                watch, pairs, clusters = problem.watches[w], reading.modes[w].pairs, [members for _, members in group]
                assert pairs is not None
                for k in range(0, len(clusters), CLUSTERS_PER_JOB):
                    some, probe = clusters[k : k + CLUSTERS_PER_JOB], monitor.probe(watch, reading.z, 0)
                    requests.append(
                        Request(probe, pairs.at([*chain(*some)]), self._controls[watch.state], [*map(len, some)])
                    )
            modes = [(w, mode) for w, members in missing for mode in members]
            self._bends |= zip(modes, chain(*monitor.evaluator.map(bends, problem.case, requests)))

    def members(self, cut: Constraint) -> tuple[int, ...]:
        return self._clusters[cut.watch][cut.mode]

    def blends(self, cuts: list[Constraint], z: Floats) -> Iterator[Constraint]:
        """A cut for each eigenvalue that the matrices of these cuts' clusters have at `z`."""
        reading = self.reading
        for w, members in dict.fromkeys((cut.watch, self.members(cut)) for cut in cuts if not cut.is_fence):
            if len(members) == 1:
                continue
            state = reading.problem.watches[w].state
            columns, controls = reading.problem.states[state].columns, self.variables(state)
            values, slopes = reading.modes[w].values[list(members)], reading.slopes[w][list(members)]
            own, move = [self._bends[w, mode] for mode in members], (z - reading.z)[controls]
            curvatures = np.array([bend.curvature for bend in own])
            predicted = values + slopes @ (z - reading.z)[columns] + curvatures @ move @ move / 2
            for blend in blends(predicted, own, move):
                gradient = blend.shares @ slopes
                gradient[np.searchsorted(columns, controls)] += blend.coupling
                along = blend.shares @ np.array([bend.slopes for bend in own]) + blend.coupling
                value = complex(np.real(blend.shares @ values), np.imag(blend.shares @ values) * (values[0].imag > 0))
                for cut in reading.constraints_of(w, np.array([value]), gradient[None]):
                    peers = [
                        c.value
                        for c in reading.constraints
                        if (c.watch, c.limit) == (w, cut.limit) and c.mode in members
                    ]
                    if peers:
                        # No cut may call the present point worse than it is.
                        kept = replace(cut, mode=members[0], value=min(cut.value, max(peers)))
                        self._blended[kept] = Bend(along, np.tensordot(blend.shares, curvatures, 1), own[0].couplings)
                        yield kept

    def variables(self, k: int) -> Ints:
        """The places of a state's controls among the variables."""
        return np.asarray(self.reading.problem.states[k].pg[0] + self._controls.get(k, np.zeros(0, dtype=int)))

    def hessian(self, cut: Constraint) -> Floats:
        if self.order == 1:
            return np.zeros((len(self.variables(cut.state)),) * 2)
        if cut in self._hessians:
            return self._hessians[cut]
        bend = self._blended.get(cut) or self._bends[cut.watch, cut.mode]
        cross = cut.emphasis[1] * np.outer((cut.limit.weight * bend.slopes).real, bend.slopes.imag)
        hessian = (cut.weight * bend.curvature).real + cross + cross.T
        if self.is_partial:
            # A step must not count on a bend in its favour, which the other controls' moves may undo.
            sizes = np.outer(*[self._sizes[self.variables(cut.state)]] * 2)
            values, vectors = np.linalg.eigh(hessian * sizes)
            hessian = (vectors * np.maximum(values, 0)) @ vectors.T / sizes
        self._hessians[cut] = hessian
        return np.asarray(hessian)

    def guessed(self, k: int) -> Ints:
        """The places of a state's outputs whose curvature is a guess."""
        state = self.reading.problem.states[k]
        return np.concatenate([state.pg, state.qg]) if self.is_partial else np.zeros(0, dtype=int)

    def diagonal(self, cut: Constraint) -> Floats:
        """A mode's slope by an output is taken to turn by its own length over a full move."""
        places = self.guessed(cut.state)
        if cut.is_fence or not len(places):
            return np.zeros(len(places))
        slopes = abs(self.reading.modes[cut.watch].own_slopes[cut.mode]).reshape(2, -1).sum(axis=0)
        sizes = np.where(self._sizes[places] > 0, self._sizes[places], np.inf)
        shares = np.where(np.isin(places, self.variables(cut.state)), CHIEF_SHARE, 1)
        return np.asarray(abs(cut.weight) * np.tile(slopes, 2) / sizes * shares)

    def guessed_bend(self, cut: Constraint, z: Floats) -> float:
        return float(self.diagonal(cut) @ (z - self.reading.z)[self.guessed(cut.state)] ** 2) / 2

    def _choose_controls(self, k: int, clusters: list[tuple[int, tuple[int, ...]]]) -> Ints:
        problem, state = self.reading.problem, self.reading.problem.states[k]
        own = [(w, mode) for w, members in clusters if problem.watches[w].state == k for mode in members]
        if not self.is_partial:
            return all_controls(problem.case, state.outage, self._sizes_in(state))
        slopes = np.array([self.reading.modes[w].own_slopes[mode] for w, mode in own] or [np.zeros(2 * len(state.pg))])
        return chief_outputs(problem.case, state.outage, slopes, self._sizes_in(state))

    def _sizes_in(self, state: State) -> Floats:
        return np.asarray(self._sizes[np.concatenate([state.pg, state.qg, state.vm])])
