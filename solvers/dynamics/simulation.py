"""The nonlinear DAE in time, with its limiters, on SUNDIALS IDAS."""

import contextlib
import io
import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
import scipy.linalg

from solvers.dynamics.dae import Dae, Group
from solvers.dynamics.opening import Sources, admittance_left
from solvers.errors import NumericalError
from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.outages import Outage
from solvers.grid.point import Point
from solvers.support.arrays import Complexes, Expr, Floats, pick, spread

SAMPLES_PER_SECOND = 50


@dataclass(frozen=True)
class Disturbance:
    """What happens at time zero, and stays."""

    load_steps: tuple[tuple[int, float], ...] = ()
    """Buses, each with the constant power that is added to its load, in per unit."""
    tripped: Outage | None = None
    shunts: tuple[tuple[int, complex], ...] = ()
    """Buses, each with an admittance to ground that is added there, in per unit."""
    trip_seconds: float = 0.0
    """If not zero, the trip is taken by degrees over this time."""


@dataclass(frozen=True)
class Response:
    times: Floats
    generators: list[str]
    frequencies: Floats
    """In Hz, a column for each machine and grid-forming converter that stays connected."""
    warnings: list[str]
    voltages: Floats
    """In pu, a column for each bus of a converter that stays connected."""
    last_voltages: Floats
    """Of every bus, at the end."""
    free_from: float = 0.0
    """The time from which nothing disturbs it any more."""


def simulate(case: Case, outage: Outage | None, point: Point, disturbance: Disturbance, seconds: float) -> Response:
    """`seconds` count from the end of the disturbance."""
    lost = tuple(sorted({k for each in (outage, disturbance.tripped) if each for k in each.generators}))
    if not any(
        g.in_service and g.unit and g.unit.forms_voltage for k, g in enumerate(case.generators) if k not in lost
    ):
        raise NumericalError("the disturbance leaves no machine or grid-forming converter to set the voltage")
    dae, x = Dae(case, lost, limited=True), point.vector
    seconds += disturbance.trip_seconds
    times = np.linspace(0, seconds, math.ceil(seconds * SAMPLES_PER_SECOND) + 1)
    path = trajectory(dae, outage, x, disturbance, dae.rest(x), times[1:])
    # A converter at its power limit turns at another rate than its speed state says, so the angles' rates are used.
    angles = [k - 1 for k, state in enumerate(dae.states) if state.kind == "speed"]
    variables = ca.MX.sym("variables", dae.size)
    rates = ca.Function("rates", [variables], [pick(_after(dae, x, variables, outage, disturbance.tripped), angles)])
    deviations = np.vstack([np.zeros(len(angles)), rates.expand()(path.T).full().T]) / (2 * math.pi)
    names = [case.generators[dae.states[k].generator].label for k in angles]
    running = [case.generators[k] for group in dae.units for k in group.generators]
    buses = sorted({case.position[g.bus] for g in running if g.unit and g.unit.is_converter})
    voltages = np.vstack([point.vm[buses], path[:, dae.v[buses]]])
    return Response(
        times,
        names,
        case.frequency + deviations,
        dae.exceeded_limits(x),
        voltages,
        path[-1, dae.v],
        disturbance.trip_seconds,
    )


def trajectory(
    dae: Dae, outage: Outage | None, x: Floats, disturbance: Disturbance, start: Floats, times: Floats
) -> Floats:
    """Every variable, in a row for each of `times`, from `start` at time zero. Set-points are those of `x`."""
    count = len(dae.states)
    states, algebraic = ca.MX.sym("states", count), ca.MX.sym("algebraic", dae.size - count)
    time = ca.MX.sym("time")
    equations = _equations(dae, outage, x, disturbance, ca.vertcat(states, algebraic), time)
    system = {"t": time, "x": states, "z": algebraic, "ode": equations[:count], "alg": equations[count:]}
    # A small step moves speeds by about 1e-7, and any looser tolerance hides weak modes from `ringdown` in noise.
    options = {"abstol": 1e-12, "reltol": 1e-11, "max_num_steps": 20_000, "linear_solver": "csparse", "expand": True}
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            integrator = ca.integrator("grid", "idas", system, 0, times.tolist(), options)
            path = integrator(x0=start[:count], z0=start[count:])
    except RuntimeError as error:
        rigid = ". Loads of constant power collapse soonest: see case.loads" if dae.case.loads.power else ""
        raise NumericalError(
            "the integrator could not follow the disturbance, as when voltage collapses or a machine loses "
            f"synchronism; try a smaller one, or fewer seconds{rigid}"
        ) from error
    return np.vstack([path["xf"].full(), path["zf"].full()]).T


def _equations(
    dae: Dae, outage: Outage | None, x: Floats, disturbance: Disturbance, variables: Expr, time: Expr
) -> Expr:
    equations = _after(dae, x, variables, outage, disturbance.tripped)
    if disturbance.tripped and disturbance.trip_seconds:
        share = ca.fmin(time / disturbance.trip_seconds, 1)
        left = admittance_left(Network(dae.case, disturbance.tripped), share)
        equations += left * (_after(dae, x, variables, outage) - equations)
        at_start = ca.Function("at_start", [variables, time], [equations])(dae.rest(x), 0)
        equations += Sources(dae, at_start.full().ravel()).added(share, variables - dae.rest(x))
    for bus, step in disturbance.load_steps:
        equations -= spread(ca.DM(step), [dae.theta[dae.case.position[bus]]], dae.size)
    for bus, admittance in disturbance.shunts:
        theta, v = (int(places[dae.case.position[bus]]) for places in (dae.theta, dae.v))
        equations -= spread(ca.DM([admittance.real, -admittance.imag]) * variables[v] ** 2, [theta, v], dae.size)
    return equations


def _after(dae: Dae, x: Floats, variables: Expr, *outages: Outage | None) -> Expr:
    return sum(_residual(group, x, variables) for group in dae.groups(*outages))


def _residual(group: Group, x: Floats, variables: Expr) -> Expr:
    places, count = group.variables.ravel(), len(group.variables)
    local = ca.reshape(pick(variables, places), -1, count)
    values = group.element.residual.map(count)(x[group.inputs].T, group.constants.T, local)
    return spread(ca.vec(values), places, variables.numel())


def ringdown(response: Response) -> Complexes:
    """The oscillations in a response, strongest at its end first, by the matrix pencil method.

    It sees only frequencies and converters' voltages, so it checks the linear model independently.
    """
    signals = response.frequencies
    if signals.shape[1] > 1 or (signals.size and response.voltages.size):
        signals = signals - signals.mean(axis=1, keepdims=True)  # the common drift is no oscillation
    signals = np.hstack([signals, response.voltages - response.voltages[-1]])
    signals = signals[response.times >= response.free_from]
    signals = signals[len(signals) // 10 :: 2]
    if len(signals) < 20 or not np.ptp(signals, axis=0).any():
        return np.zeros(0, dtype=complex)
    step, window = 2 * (response.times[1] - response.times[0]), min(len(signals) // 2, 200)
    hankel = np.vstack([np.lib.stride_tricks.sliding_window_view(column, window) for column in signals.T])
    _, weights, basis = scipy.linalg.svd(hankel, full_matrices=False)
    basis = basis[: min(int((weights > 1e-5 * weights[0]).sum()), window // 2)].T
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    poles = poles[(abs(poles) > 0.1) & (abs(poles) < 1.5)]
    powers = poles ** np.arange(len(signals))[:, None]
    powers /= np.linalg.norm(powers, axis=0)
    amplitudes = np.linalg.norm(np.linalg.lstsq(powers, signals)[0], axis=1)
    strength = amplitudes * np.linalg.norm(powers[len(powers) // 2 :], axis=0)
    modes = np.log(poles[np.argsort(-strength)]) / step
    return np.asarray(modes[modes.imag > 0.05])
