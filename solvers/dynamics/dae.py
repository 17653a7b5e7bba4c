"""The grid's differential-algebraic equations, assembled from elements."""

import copy
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from solvers.dynamics.blocks import Kind, Limiter, Stop
from solvers.dynamics.elements import Element, branch_element, repeated
from solvers.dynamics.load_elements import LoadShares, load_element
from solvers.dynamics.unit_elements import BRANCH_IS_IN, REMOTE_IS_LIVE, Wiring, unit_element, wiring
from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.outages import Outage
from solvers.grid.point import Layout
from solvers.support.arrays import Complexes, Floats, Ints, Sparse

Held = frozenset[tuple[int, Stop]]
"""Limiters that stay at a limit, each with its generator's place."""
Parameter = tuple[int, str, str]
"""A generator's place, the role of one of its devices, and the name of a parameter of that."""
Trial = tuple[tuple[Parameter, float], ...]
"""Values in place of the case's, none of which is zero there. So no element is traced anew."""
AT_LIMIT = 1e-3
"""A signal rests at a limit if it is within this share of its range, or of 1 pu if that is less."""


@dataclass(frozen=True)
class Group:
    """The instances of one element, a row each."""

    element: Element
    constants: Floats
    inputs: Ints
    """Places in the operating point's vector."""
    variables: Ints
    """Places among the DAE's variables, which are also those of its equations."""
    generators: tuple[int, ...] = ()

    def evaluate(self, function: Any, x: Floats, *more: Floats) -> Floats:
        return repeated(function, len(self.inputs))(x[self.inputs], self.constants, *more)[0]

    def evaluate_each(self, function: Any, points: Floats, *more: Floats) -> Floats:
        """A row for each point."""
        kernel, constants = (
            repeated(function, len(points) * len(self.inputs)),
            np.tile(self.constants.ravel(), len(points)),
        )
        return kernel(points.take(self.inputs, axis=1), constants, *more)[0].reshape(len(points), -1)

    def by_constants(self, function: Any, x: Floats, weights: Complexes) -> Complexes:
        """One of the element's gradients by its constants, a row for each instance."""
        real, imag = (np.nan_to_num(self.evaluate(function, x, part)) for part in (weights.real, weights.imag))
        return np.asarray(real + 1j * imag).reshape(self.constants.shape)

    def by_name(self, rows: Complexes) -> dict[Parameter, complex]:
        """Of a figure for each constant, those of the parameters."""
        named = self.element.parameters.items()
        return {(k, *name): row[place] for k, row in zip(self.generators, rows.tolist()) for name, place in named}

    def only(self, generators: set[int]) -> "Group":
        rows = [row for row, k in enumerate(self.generators) if k in generators]
        kept = tuple(self.generators[row] for row in rows)
        return Group(self.element, self.constants[rows], self.inputs[rows], self.variables[rows], kept)

    def tried(self, trial: Trial) -> "Group":
        if not (own := [each for each in trial if each[0][0] in self.generators]):
            return self
        constants = self.constants.copy()
        for (k, role, name), value in own:
            constants[self.generators.index(k), self.element.parameters[role, name]] = value
        return replace(self, constants=constants)


def controllers_of(case: Case, held: Held) -> tuple[str, ...]:
    devices = {(k, role): getattr(case.generators[k].unit, role) for k, (role, *_) in sorted(held)}
    return tuple(f"{type(device).__name__} of {case.generators[k]}" for (k, _), device in devices.items())


def hessian_pattern(groups: list[Group], size: int) -> Sparse:
    """Where the elements' Hessians stand in one by the whole point."""
    inputs = [group.inputs for group in groups]
    rows = np.concatenate([np.tile(each, each.shape[1]).ravel() for each in inputs])
    columns = np.concatenate([np.repeat(each, each.shape[1], axis=1).ravel() for each in inputs])
    return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))


def entry_places(groups: list[Group]) -> tuple[Ints, Ints]:
    """The equation and the variable of each entry of the elements' Jacobians."""
    patterns = [group.variables[:, group.element.pattern] for group in groups]
    rows, columns = (np.concatenate([pattern[:, k].ravel() for pattern in patterns]) for k in (0, 1))
    return rows, columns


@dataclass(frozen=True)
class StateName:
    generator: int
    """Its place, or -1 for a state of a load."""
    role: str
    name: str
    kind: Kind


class Dae:
    """Variables are ordered: states, the units' algebraic variables, bus angles, bus voltages.

    Its point is an operating point's vector, at which every unit rests. If it has `moved`, that vector gives the
    references, and goes on with the shift from rest of each variable of `settling_dae`, and then a zero.
    """

    def __init__(
        self,
        case: Case,
        lost_generators: tuple[int, ...] = (),
        limited: bool = False,
        held: Held = frozenset(),
        moved: bool = False,
    ) -> None:
        self.case = case
        network, at = Network(case, Outage("", (), generators=lost_generators)), Layout.of(case)
        stops: dict[int, set[Stop]] = defaultdict(set)
        for k, stop in held:
            stops[k].add(stop)
        members: dict[Element, list[tuple[int, Floats]]] = defaultdict(list)
        netted = []
        for k in np.flatnonzero(network.generator_on).tolist():
            if case.generators[k].unit is None:
                netted.append(k)
                continue
            element, constants = unit_element(case, k, limited, frozenset(stops.get(k, ())), moved)
            members[element].append((k, constants))

        own = [(k, j, v) for element, units in members.items() for k, _ in units for j, v in enumerate(element.own)]
        self._shares, first_load = LoadShares(case), len(case.generators)
        loads = [(element, k, part) for element, parts in self._shares.members.items() for k, part in parts]
        own += [
            (row, j, replace(v, name=f"{v.name} {case.buses[k].number}:{part.id}"))
            for row, (element, k, part) in enumerate(loads, first_load)
            for j, v in enumerate(element.own)
        ]
        own.sort(key=lambda item: (not item[2].differential, item[0]))
        place = {(k, j): position for position, (k, j, _) in enumerate(own)}
        self.states = [
            StateName(k if k < first_load else -1, v.role, v.name, v.kind) for k, _, v in own if v.differential
        ]
        self.places = {(k, v.role, v.name): position for position, (k, _, v) in enumerate(own)}
        self.size, self.point_size = len(own) + 2 * network.size, at.size
        self.theta: Ints = len(own) + np.arange(network.size)
        self.v: Ints = self.theta + network.size

        by_bus = np.column_stack([self.theta, self.v])
        voltage = np.column_stack([at.va, at.vm])
        bus = network.generator_bus
        at_generator = np.column_stack([voltage[bus], at.pg, at.qg])
        self.units = []
        self._wirings: list[list[Wiring]] = []
        for element, units in members.items():
            chosen = [k for k, _ in units]
            inner = np.array([[place[k, j] for j in range(len(element.own))] for k in chosen], dtype=int)
            self._wirings.append([wiring(case, k) for k in chosen])
            buses = np.array([each.buses for each in self._wirings[-1]])
            variables = np.hstack([by_bus[buses].reshape(len(chosen), -1), inner])
            inputs = np.hstack([at_generator[chosen], voltage[buses[:, 1:]].reshape(len(chosen), -1)])
            values = np.array([constants for _, constants in units])
            self.units.append(Group(element, values, inputs, variables, tuple(chosen)))

        at_bus = np.column_stack([voltage, at.pd, at.qd])
        *of_models, plain = self._shares.after()
        self.modelled_loads, rows = [], count(first_load)
        for (element, parts), shares in zip(self._shares.members.items(), of_models):
            places = [k for k, _ in parts]
            inner = np.array([[place[row, j] for j in range(len(element.own))] for _, row in zip(parts, rows)], int)
            values = np.hstack([shares, self._shares.parameters(element)])
            self.modelled_loads.append(Group(element, values, at_bus[places], np.hstack([by_bus[places], inner])))

        # A generator with no model is a negative load.
        plain = np.vstack([plain, np.tile([-1, -1, 0, 0], (len(netted), 1))])
        self.loads = Group(
            load_element(),
            np.hstack([plain, np.tile([case.loads.impedance, case.loads.current, 0], (len(plain), 1))]),
            np.vstack([at_bus, at_generator[netted]]),
            np.vstack([by_bus, by_bus[bus[netted]]]),
        )
        f, t = network.from_bus, network.to_bus
        self.branches = Group(
            branch_element(),
            network.branch_terms.T,
            np.hstack([voltage[f], voltage[t]]),
            np.hstack([by_bus[f], by_bus[t]]),
        )
        if moved:
            self._take_shifts(self if limited else settling_dae(case, lost_generators))

    def _take_shifts(self, source: "Dae") -> None:
        def shifted(group: Group) -> Group:
            element = group.element
            buses = group.variables[:, : group.variables.shape[1] - len(element.own)] + source.size - self.size
            own = [source.places.get((k, *name), source.size) for k in group.generators for name in element.shifted]
            shifts = np.hstack([buses, np.array(own, dtype=int).reshape(len(buses), -1)])
            return replace(group, inputs=np.hstack([group.inputs, self.point_size + shifts]))

        self.units = [*map(shifted, self.units)]
        *self.modelled_loads, self.loads, self.branches = (
            replace(ours, element=ours.element.moved, inputs=np.hstack([ours.inputs, self.point_size + each.variables]))
            for ours, each in zip(*([*dae.modelled_loads, dae.loads, dae.branches] for dae in (self, source)))
        )
        self.point_size += source.size + 1

    def tried(self, trial: Trial) -> "Dae":
        changed = copy.copy(self)
        changed.units = [group.tried(trial) for group in self.units]
        return changed

    def groups(self, *outages: Outage | None) -> list[Group]:
        """The elements without these outages' branches, buses and loads. Their generators are gone from the start."""
        branches, loads, taken = self.branches, [*self.modelled_loads, self.loads], [*filter(None, outages)]
        if lost := [k for outage in taken for k in outage.branches]:
            branches = replace(branches, constants=branches.constants.copy())
            branches.constants[lost] = 0
        dead = [k for outage in taken for k in outage.dead_buses]
        if dead or any(outage.loads or outage.shunts or outage.load_error for outage in taken):
            loads = [replace(group, constants=group.constants.copy()) for group in loads]
            for group, shares in zip(loads, self._shares.after(*taken)):
                group.constants[: len(shares), :4] = shares
            loads[-1].constants[dead, -1] = 1
        units = [_rewired(group, wirings, lost, dead) for group, wirings in zip(self.units, self._wirings)]
        return [*units, *loads, branches]

    def rest(self, x: Floats) -> Floats:
        """Every variable's value in the steady state `x`."""
        values = np.zeros(self.size)
        for group in [*self.units, *self.modelled_loads, self.loads]:
            values[group.variables.ravel()] = group.evaluate(group.element.start, x)
        return values

    def voltages(self, x: Floats) -> Floats:
        return self.loads.evaluate(self.loads.element.start, x)[1 : 2 * len(self.v) : 2]

    def exceeded_limits(self, x: Floats) -> list[str]:
        """The controllers that would have to rest beyond a limit to hold the steady state `x`, furthest first."""
        found: dict[tuple[int, str, str], tuple[float, str]] = {}
        for k, limiter, (value, lower, upper) in self._near_limits(x):
            if not lower - 1e-6 <= value <= upper + 1e-6:
                generator = self.case.generators[k]
                device = getattr(generator.unit, limiter.role)
                found[k, limiter.role, limiter.name] = (
                    -round(max(lower - value, value - upper) / max(abs(value), 1), 6),
                    f"{type(device).__name__} of {generator} would start with {limiter.name} = "
                    f"{value:.3f}, outside {lower:.3f} to {upper:.3f} ({device.source})",
                )
        return [text for _, text in sorted((found[key] for key in sorted(found)), key=lambda each: each[0])]

    def resting_at_limits(self, x: Floats, within: float = AT_LIMIT) -> Held:
        """The limiters at or beyond a limit in the steady state `x`, or only beyond if `within` is negative."""
        return frozenset(
            (k, (limiter.role, limiter.name, int(upper - value < value - lower)))
            for k, limiter, (value, lower, upper) in self._near_limits(x, within)
        )

    def _near_limits(self, x: Floats, within: float = AT_LIMIT) -> Iterator[tuple[int, Limiter, Floats]]:
        """Each with its generator, and its signal and two limits."""
        for group in self.units:
            if limiters := group.element.limiters:
                ranges = group.evaluate(group.element.ranges, x).reshape(len(group.generators), -1, 3)
                value, lower, upper = np.moveaxis(ranges, 2, 0)
                near = np.minimum(value - lower, upper - value) <= within * np.clip(upper - lower, 0, 1)
                yield from ((group.generators[row], limiters[j], ranges[row, j]) for row, j in np.argwhere(near))


@lru_cache(maxsize=4)
def settling_dae(case: Case, lost_generators: tuple[int, ...]) -> Dae:
    return Dae(case, lost_generators, limited=True, moved=True)


def _rewired(group: Group, wirings: list[Wiring], lost: list[int], dead: list[int]) -> Group:
    """A plant that loses the bus or the branch that it measures falls back on its own terminal."""
    if len(wirings[0].buses) == 1 or not lost:
        return group
    constants = group.constants.copy()
    constants[:, REMOTE_IS_LIVE] *= [each.buses[each.regulated] not in dead for each in wirings]
    constants[:, BRANCH_IS_IN] *= [each.branch not in lost for each in wirings]
    return replace(group, constants=constants)
