"""The parts that problems are written from: variables, constraints and AC operating states."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solvers.grid.case import Case
from solvers.grid.limits import voltage_limits
from solvers.grid.moves import dispatch_limits
from solvers.grid.network import Network, branch_flows
from solvers.grid.outages import Outage
from solvers.grid.point import Point
from solvers.grid.power_flow import flat_angles, starting_point, starting_voltages
from solvers.grid.sharing import Sharing, sharing
from solvers.optimisation.problem import Limit, Problem, Program, State
from solvers.support.arrays import Expr, Floats, Ints, Kernel, pick, spread

Bounds = tuple[Floats, Floats]


@dataclass(frozen=True)
class Operation:
    """The symbols of one operating state, by generator and by bus."""

    outage: Outage | None
    probability: float
    running: Ints
    """The generators in service."""
    generator_buses: Ints
    pg: Expr
    qg: Expr
    vm: Expr
    va: Expr
    pd: Expr
    qd: Expr
    """With `pd`, before the outage takes its share."""
    first_variable: int
    balance: Ints


class Formulation:
    """Collects a problem's variables and constraints. `origin` is where a solve starts."""

    def __init__(self, case: Case, origin: Point | None = None) -> None:
        self.case = case
        self.origin = origin or starting_point(case)
        self._voltages = origin.vm if origin else starting_voltages(case)
        self._symbols: list[Expr] = []
        self._variable_data: list[Floats] = []
        self._constraints: list[Expr] = []
        self._constraint_bounds: list[Floats] = []
        self._limits: list[Limit] = []
        self._switches: Expr = ca.MX(0, 1)
        self._states: list[Operation] = []

    def variables(self, name: str, lower: ArrayLike, upper: ArrayLike, start: ArrayLike, flat: Any = None) -> Expr:
        start = np.atleast_1d(start)
        data = np.array(np.broadcast_arrays(lower, upper, start, start if flat is None else flat), dtype=float)
        data[2:] = np.clip(data[2:], data[0], data[1])
        self._variable_data.append(data)
        self._symbols.append(ca.MX.sym(name, len(start)))
        return self._symbols[-1]

    def require(self, limit: Limit, expression: Expr, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        """Add constraints, and return their places."""
        first, count = sum(bounds.shape[1] for bounds in self._constraint_bounds), expression.numel()
        assert len(limit.owners) == count
        self._limits.append(limit)
        self._constraints.append(ca.vec(expression))
        self._constraint_bounds.append(np.array([np.broadcast_to(bound, count) for bound in (lower, upper)]))
        return first + np.arange(count)

    def of_units(self, name: str, units: Sequence[int] | Ints, outage: Outage | None = None) -> Limit:
        return Limit(f"{name} of", [self.case.generators[k] for k in units], outage)

    def cost_of_moving(self, limit: Limit, difference: Expr, prices: ArrayLike, most: ArrayLike = np.inf) -> Expr:
        """`prices` and `most` each have a row for down and a row for up. One way at least must have a price."""
        zeros = np.zeros(difference.numel())
        (of_down, of_up), reach = (np.broadcast_to(each, (2, len(zeros))) for each in (prices, most))
        up, down = self.variables("up", 0, reach[1], zeros), self.variables("down", 0, reach[0], zeros)
        self.require(limit, difference - up + down, 0, 0)
        return ca.dot(ca.DM(of_up), up) + ca.dot(ca.DM(of_down), down)

    def operating_state(
        self,
        outage: Outage | None = None,
        *,
        load: tuple[Expr, Expr] | None = None,
        probability: float = 1.0,
        p_limits: Bounds | None = None,
        hold_voltages: bool = False,
        any_outage: bool = False,
    ) -> Operation:
        """An AC power flow within all of the case's limits.

        With `any_outage`, the problem's parameters say what is in service, as `switches_of` gives them.
        """
        case, origin, network = self.case, self.origin, Network(self.case, outage)
        first = sum(data.shape[1] for data in self._variable_data)
        p_limits = p_limits or (generator_limits(case, "p") if outage else dispatch_limits(case))
        pg = self._outputs("pg", network, p_limits, origin.pg)
        q_min, q_max = generator_limits(case, "q")
        if hold_voltages:
            keeps_q = [g.unit is not None and not g.unit.holds_voltage and g.q_per_p is None for g in case.generators]
            q_min, q_max = (np.where(keeps_q, np.clip(origin.qg, q_min, q_max), limit) for limit in (q_min, q_max))
        # The one program for any outage serves no criterion, so it has nothing to gain from a split.
        if shared := None if any_outage else sharing(case, network.generator_on & (q_min < q_max)):
            q_min[shared.units], q_max[shared.units] = -np.inf, np.inf
        qg = self._outputs("qg", network, (q_min, q_max), origin.qg)
        v_min, v_max = voltage_limits(case, emergency=bool(outage) or any_outage)
        if hold_voltages:
            held = held_buses(case)
            v_min[held] = v_max[held] = origin.vm[held]
        v_min, v_max = (np.where(network.bus_on, limit, 1.0) for limit in (v_min, v_max))
        vm = self.variables("vm", v_min, v_max, self._voltages, flat=1.0)
        if not network.bus_on[reference := case.position[case.reference]]:
            reference = int(network.bus_on.argmax())
        swing = np.where((np.arange(network.size) == reference) | ~network.bus_on, 0, np.inf)
        va = self.variables("va", -swing, swing, origin.va - origin.va[reference], flat=flat_angles(case))
        pd, qd = load or (ca.MX(ca.DM(origin.pd)), ca.MX(ca.DM(origin.qd)))

        switches = ca.DM(switches_of(network))
        if any_outage:
            switches = self._switches = ca.MX.sym("switches", switches.numel())
        served_p, served_q, gs, bs, closed = ca.vertsplit(
            switches, [*range(0, 5 * network.size, network.size), switches.numel()]
        )
        leaving_p, leaving_q = self._flows(network, vm, va, closed if any_outage else None)
        generated = (spread(output, network.generator_bus, network.size) for output in (pg, qg))
        drawn = served_p * pd + gs * vm**2 + leaving_p, served_q * qd - bs * vm**2 + leaving_q
        unbound = np.tile(np.where(network.bus_on, 0, np.inf), 2)
        at_buses = Limit("the balance at bus", [bus.number for bus in case.buses] * 2, outage)
        balance = self.require(at_buses, ca.vertcat(*drawn) - ca.vertcat(*generated), -unbound, unbound)
        self._unit_limits(network, pg, qg, vm)
        if shared:
            self._share(shared, qg, outage)
        running = np.flatnonzero(network.generator_on)
        state = Operation(outage, probability, running, network.generator_buses, pg, qg, vm, va, pd, qd, first, balance)
        self._states.append(state)
        return state

    def _outputs(self, name: str, network: Network, limits: Bounds, start: Floats) -> Expr:
        lower, upper = (np.where(network.generator_on, limit, 0) for limit in limits)
        bounded = np.isfinite(lower) & np.isfinite(upper)
        middle = np.where(bounded, np.nan_to_num(lower) / 2 + np.nan_to_num(upper) / 2, start)
        return self.variables(name, lower, upper, start, flat=middle)

    def _unit_limits(self, network: Network, pg: Expr, qg: Expr, vm: Expr) -> None:
        """Fixed power factors, and converters' currents."""
        running = [(k, g) for k, g in enumerate(self.case.generators) if network.generator_on[k]]
        if ratios := {k: g.q_per_p for k, g in running if g.q_per_p is not None and g.p_min < g.p_max}:
            limit = self.of_units("the power factor", list(ratios), network.outage)
            self.require(limit, pick(qg, list(ratios)) - ca.DM(list(ratios.values())) * pick(pg, list(ratios)), 0, 0)
        if currents := {k: g.current_limit(self.case.base_mva) for k, g in running if g.unit and g.unit.is_converter}:
            places = [k for k, most in currents.items() if most < np.inf]
            most = np.array([currents[k] for k in places])
            apparent = pick(pg**2 + qg**2, places) / (2 * most)
            limit = self.of_units("the current limit", places, network.outage)
            self.require(limit, apparent - pick(vm, network.generator_bus[places]) ** 2 * (most / 2), upper=0)

    def _share(self, shared: Sharing, qg: Expr, outage: Outage | None) -> None:
        start = np.bincount(shared.decision, self.origin.qg[shared.units] - shared.own)
        move = pick(self.variables("shared Q", shared.lowest, shared.highest, start), shared.decision)
        bend = ca.fmax(move, 0) ** 2 * shared.above - ca.fmin(move, 0) ** 2 * shared.below
        limit = self.of_units("the reactive share", shared.units, outage)
        self.require(limit, pick(qg, shared.units) - move * shared.slope - bend, shared.own, shared.own)

    def _flows(self, network: Network, vm: Expr, va: Expr, closed: Expr | None) -> tuple[Expr, Expr]:
        """Limit each branch's flow and angle, and return the P and Q that leave each bus."""
        branches, f, t = self.case.branches, network.from_bus, network.to_bus
        angle = pick(va, f) - pick(va, t)
        flows = branch_flows(pick(vm, f), pick(vm, t), angle, [ca.DM(term) for term in network.branch_terms])
        rating = network.rating
        if closed is not None:
            angle, *switched = (closed * value for value in (angle, *flows))
            flows = (switched[0], switched[1], switched[2], switched[3])
            rating = np.array([branch.emergency_rating for branch in branches])
        pf, qf, pt, qt = flows
        if len(rated := np.flatnonzero(network.branch_on & np.isfinite(rating))):
            limit = Limit("the rating of", [self.case.name_of(branches[k]) for k in rated], network.outage, "rating")
            for p, q, end in ((pf, qf, f), (pt, qt, t)):
                # Scaled so that a violation reads in per unit of apparent power.
                loading = pick(p**2 + q**2, rated) / (2 * rating[rated])
                if (by_current := network.rated_by_current[rated]).any():
                    loading += by_current * rating[rated] / 2 * (1 - pick(vm, end[rated]) ** 2)
                self.require(limit, loading, upper=rating[rated] / 2)
        lowest, highest = np.array([(branch.angle_min, branch.angle_max) for branch in branches]).T
        if len(limited := np.flatnonzero(network.branch_on & (np.isfinite(lowest) | np.isfinite(highest)))):
            limit = Limit("the angle limit of", [self.case.name_of(branches[k]) for k in limited], network.outage)
            self.require(limit, pick(angle, limited), lowest[limited], highest[limited])
        ends = np.concatenate([f, t])
        return spread(ca.vertcat(pf, pt), ends, network.size), spread(ca.vertcat(qf, qt), ends, network.size)

    def minimise(self, objective: Expr, marginal: float, unit: str = "$/h") -> Problem:
        """`marginal` is the objective's typical change per unit of power, by which it is scaled."""
        return self._problem(objective, abs(marginal) or 1.0, unit)

    def maximise(self, objective: Expr, marginal: float, unit: str = "$/h") -> Problem:
        return self._problem(objective, -abs(marginal) or -1.0, unit)

    def _problem(self, objective: Expr, scale: float, unit: str) -> Problem:
        z = ca.vertcat(*self._symbols)
        lower, upper, start, flat = np.hstack(self._variable_data)
        constraint_lower, constraint_upper = np.hstack(self._constraint_bounds).astype(float)
        program = Program(z, self._switches, ca.MX(objective) / scale, ca.vertcat(*self._constraints))
        states = tuple(self._state(state, z, lower, upper) for state in self._states)
        parameters = np.ones(self._switches.numel())
        bounds = lower, upper, constraint_lower, constraint_upper
        return Problem(self.case, program, states, parameters, *bounds, start, flat, scale, unit, tuple(self._limits))

    def _state(self, state: Operation, z: Expr, lower: Floats, upper: Floats) -> State:
        point = ca.densify(ca.vertcat(state.pg, state.qg, state.vm, state.va, state.pd, state.qd))
        function = ca.Function("point", [z], [point, ca.jacobian(point, z)])
        free = lower < upper
        offset, nonzeros = Kernel(function)(np.where(free, 0, lower))
        pattern = function.sparsity_out(1)
        slopes = sparse.csc_array((nonzeros, pattern.row(), pattern.colind()), shape=pattern.shape)
        columns = np.flatnonzero(free & (np.diff(slopes.indptr) > 0))
        generators, buses = len(self.case.generators), len(self.case.buses)
        pg, qg, vm = np.split(state.first_variable + np.arange(2 * generators + buses), [generators, 2 * generators])
        return State(state.outage, columns, slopes[:, columns], offset, pg, qg, vm, state.balance, state.probability)


def switches_of(network: Network) -> Floats:
    return np.concatenate([*network.served, network.shunt.real, network.shunt.imag, network.branch_on])


def held_buses(case: Case) -> Ints:
    """Those whose voltage a generator can hold."""
    holding = [g for g in case.generators if g.in_service and g.can_hold_voltage]
    return np.unique(np.array([case.position[generator.bus] for generator in holding], dtype=int))


def generator_limits(case: Case, power: str) -> Bounds:
    limits = [(g.p_min, g.p_max) if power == "p" else (g.q_min, g.q_max) for g in case.generators]
    lower, upper = np.array(limits, dtype=float).T
    return lower, upper
