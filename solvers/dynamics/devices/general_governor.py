"""GGOV1: a PID governor, a load limiter and an acceleration limiter, of which the lowest sets the fuel."""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca

from solvers.dynamics.blocks import STOP_SECONDS, Blocks, is_zero
from solvers.dynamics.device import Governor, Signals
from solvers.grid.devices import parameter, positive, seconds, switch
from solvers.support.arrays import Expr

POWER_DROOP, VALVE_DROOP, REQUEST_DROOP = 1, -1, -2


@dataclass(frozen=True)
class GGOV1(Governor):
    """GE's general governor and turbine. Its powers are per unit on Trate, if that is given.

    The two limiters have states only in simulation. The linear model knows them as the ceiling that they settle at.
    """

    Rselect: float = switch("droop on power (1), nothing (0), the valve (-1) or the request (-2)", range(-2, 2))
    Flag: float = switch("fuel flow follows speed (1) or not (0)", range(2))
    R: float = parameter("pu", "droop", least=0)
    Tpelec: float = seconds("power transducer time constant")
    maxerr: float = parameter("pu", "error ceiling")
    minerr: float = parameter("pu", "error floor")
    Kpgov: float = parameter("pu", "proportional gain", least=0)
    Kigov: float = parameter("1/s", "integral gain", least=0)
    Kdgov: float = parameter("s", "derivative gain")
    Tdgov: float = seconds("derivative time constant")
    Vmax: float = parameter("pu", "valve ceiling")
    Vmin: float = parameter("pu", "valve floor")
    Tact: float = positive("s", "actuator time constant")
    Kturb: float = positive("pu", "turbine gain")
    Wfnl: float = parameter("pu", "fuel flow at no load")
    Tb: float = seconds("turbine lag time constant")
    Tc: float = seconds("turbine lead time constant")
    Teng: float = seconds("engine delay")
    Tfload: float = seconds("load limiter time constant")
    Kpload: float = parameter("pu", "load limiter proportional gain", least=0)
    Kiload: float = parameter("1/s", "load limiter integral gain", least=0)
    Ldref: float = parameter("pu", "load limit")
    Dm: float = parameter("pu", "damping if positive, else the exponent of speed in the load limit")
    Ropen: float = parameter("pu/s", "fastest opening")
    Rclose: float = parameter("pu/s", "fastest closing, negative")
    Kimw: float = parameter("1/s", "gain of the power controller", least=0)
    Aset: float = parameter("pu/s", "acceleration limit")
    Ka: float = parameter("pu", "acceleration limiter gain; 0 for none", least=0)
    Ta: float = seconds("acceleration limiter time constant")
    Trate: float = parameter("MW", "turbine rating; 0 for the machine's base", least=0)
    db: float = parameter("pu", "dead band", least=0)
    Tsa: float = seconds("temperature lead time constant")
    Tsb: float = seconds("temperature lag time constant")
    Rup: float = switch("unused: fastest rise of the load limit")
    Rdown: float = switch("unused: fastest fall of the load limit")

    def faults(self) -> Iterator[str]:
        if self.Kdgov and not self.Tdgov:
            yield "has a derivative gain Kdgov, which needs a time constant Tdgov above 0"

    def power(self, blocks: Blocks, machine: Signals) -> Expr:
        rating = 1.0 if is_zero(self.Trate) else self.Trate / machine.terminal.mva_base
        valve = blocks.variable("valve", machine.pm0 / rating / self.Kturb + self.Wfnl)
        request = blocks.variable("request", blocks.at_rest(valve))
        fuel = valve * (1 + machine.speed) if self.Flag else valve
        error = self._error(blocks, machine, rating, valve, request)
        derivative = blocks.rate("derivative", error, self.Kdgov, self.Tdgov)
        demand = self._pi(blocks, "fuel", error, (self.Kpgov, self.Kigov), request - derivative) + derivative
        if blocks.limited:
            demand = ca.fmin(demand, self._load_limit(blocks, machine.speed, fuel, request))
            demand = ca.fmin(demand, self._acceleration_limit(blocks, machine.speed, request))
        blocks.evolve(request, 0.0, blocks.clamp("fuel", demand, self.Vmin, self._ceiling(blocks)) - request)
        blocks.evolve(valve, 1.0, blocks.clamp("valve rate", (request - valve) / self.Tact, self.Rclose, self.Ropen))
        burnt = blocks.lead_lag("turbine", blocks.delay("engine", fuel, self.Teng), self.Tc, self.Tb)
        return rating * (self.Kturb * (burnt - self.Wfnl) - ca.fmax(self.Dm, 0) * machine.speed)

    @property
    def _has_load_limiter(self) -> bool:
        return not (is_zero(self.Kpload) and is_zero(self.Kiload))

    @property
    def _fuel_at_load_limit(self) -> Expr:
        return self.Ldref / self.Kturb + self.Wfnl

    def _ceiling(self, blocks: Blocks) -> Expr:
        if blocks.limited or not self._has_load_limiter:
            return self.Vmax
        return ca.fmin(self.Vmax, self._fuel_at_load_limit)

    def _error(self, blocks: Blocks, machine: Signals, rating: Expr, valve: Expr, request: Expr) -> Expr:
        power, step = machine.power / rating, machine.terminal.pref / rating
        if (self.Rselect == POWER_DROOP and not is_zero(self.R)) or not is_zero(self.Kimw):
            power = blocks.lag("power", power, self.Tpelec)
        fed_back = {POWER_DROOP: power, VALVE_DROOP: valve, REQUEST_DROOP: request}.get(int(self.Rselect), 0.0)
        asked = step if self.Rselect == POWER_DROOP else step / self.Kturb * bool(self.Rselect)
        error = self.R * (asked - blocks.change(fed_back)) - machine.speed
        if not is_zero(self.Kimw):
            reset = blocks.variable("reset", 0.0)
            blocks.evolve(reset, 1.0, self.Kimw * (step - blocks.change(power)), (-1.1 * self.R, 1.1 * self.R))
            error += reset
        return blocks.clamp("error", blocks.dead_zone("dead band", error, self.db), self.minerr, self.maxerr)

    def _pi(self, blocks: Blocks, name: str, error: Expr, gains: tuple[Expr, Expr], request: Expr) -> Expr:
        """A branch of the gate. Its integral follows the request while another branch or a limit sets that."""
        (kp, ki), rest = gains, blocks.at_rest(request)
        if is_zero(ki):
            return rest + kp * error
        integral = blocks.variable(name, rest)
        if blocks.limited and not is_zero(kp):
            blocks.evolve(integral, 1.0, ki / kp * (request - integral))
        else:
            blocks.evolve(integral, 1.0, ki * error, (self.Vmin, self._ceiling(blocks)))
        return integral + kp * error

    def _load_limit(self, blocks: Blocks, speed: Expr, fuel: Expr, request: Expr) -> Expr:
        if not self._has_load_limiter:
            return ca.inf
        heat = fuel * (1 + speed) ** ca.fmin(self.Dm, 0)
        temperature = blocks.lag("temperature", blocks.lead_lag("shield", heat, self.Tsa, self.Tsb), self.Tfload)
        # Like every limit, it is reported and widened if the unit starts beyond it.
        blocks.clamp("load", blocks.at_rest(fuel), -ca.inf, self._fuel_at_load_limit)
        margin = ca.fmax(self._fuel_at_load_limit, blocks.at_rest(fuel)) - temperature
        if is_zero(self.Kpload):
            integral = blocks.variable("load integral", ca.fmax(self.Vmax, blocks.at_rest(request)))
            blocks.evolve(integral, 1.0, self.Kiload * margin, (self.Vmin, blocks.at_rest(integral)))
            return integral
        return self._pi(blocks, "load integral", margin, (self.Kpload, self.Kiload), request)

    def _acceleration_limit(self, blocks: Blocks, speed: Expr, request: Expr) -> Expr:
        """The request may rise no faster than Ka times the margin of acceleration."""
        if is_zero(self.Ka) or is_zero(self.Aset):
            return ca.inf
        margin = self.Aset - blocks.rate("acceleration", speed, 1.0, self.Ta)
        return blocks.lag("last request", request, STOP_SECONDS) + self.Ka * STOP_SECONDS * margin
