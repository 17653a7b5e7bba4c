"""Converters: one that follows the grid as a source of current, and one that forms it as a source of voltage."""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca

from solvers.dynamics.blocks import Blocks, Limits
from solvers.dynamics.device import Terminal
from solvers.dynamics.devices.converter_blocks import curve, regulator, slewed
from solvers.dynamics.devices.machines import behind
from solvers.dynamics.plant import Commands, Converter, Output
from solvers.grid.devices import from_network, parameter, positive, seconds, switch
from solvers.support.arrays import Expr

_NO_LIMIT = 1e3


@dataclass(frozen=True)
class REGCA1(Converter):
    """Lags from the commands to the currents, which are in step with the terminal voltage at once."""

    forms_voltage = False

    Lvplsw: float = switch("whether low voltage limits the active current", range(2))
    Tg: float = seconds("converter time constant")
    Rrpwr: float = parameter("pu/s", "fastest rise of active current", least=0)
    Brkpt: float = parameter("pu", "voltage below which that limit acts")
    Zerox: float = parameter("pu", "voltage at which that limit is zero")
    Lvpl1: float = parameter("pu", "that limit at Brkpt", least=0)
    Volim: float = parameter("pu", "voltage above which reactive current is drawn")
    Lvpnt1: float = parameter("pu", "voltage below which active current fades")
    Lvpnt0: float = parameter("pu", "voltage at which it is gone")
    Iolim: float = parameter("pu", "floor of reactive current")
    Tfltr: float = seconds("voltage filter time constant")
    Khv: float = parameter("pu", "gain above Volim", least=0)
    Iqrmax: float = parameter("pu/s", "fastest rise of reactive current, if Q starts positive")
    Iqrmin: float = parameter("pu/s", "fastest fall of reactive current, if Q starts negative")
    Accel: float = parameter("", "unused: a setting of PSS/E's solver")

    def commands_at_rest(self, terminal: Terminal) -> tuple[Expr, Expr]:
        return terminal.p0 / terminal.v0, terminal.q0 / terminal.v0

    def injection(self, blocks: Blocks, terminal: Terminal, commands: Commands) -> tuple[Expr, Expr]:
        v, (ip0, iq0) = terminal.v, self.commands_at_rest(terminal)
        ip, iq = blocks.variable("Ip", ip0), blocks.variable("Iq", iq0)
        fading = curve(v, [(self.Lvpnt0, 0.0), (self.Lvpnt1, 1.0)])
        drawn = self.Khv * blocks.change(ca.fmax(v - self.Volim, 0))
        p = v * ip * fading / blocks.at_rest(fading)
        q = v * blocks.clamp("Iq", iq - drawn, self.Iolim, ca.inf)
        ip_command, iq_command = commands(Output(terminal, p, q))
        ceiling = _NO_LIMIT
        if self.Lvplsw and (blocks.limited or blocks.moved):
            points = [(self.Zerox, 0.0), (self.Brkpt, self.Lvpl1), (self.Brkpt + 0.1, _NO_LIMIT)]
            ceiling = curve(blocks.lag("V", v, self.Tfltr), points)
        blocks.evolve(ip, self.Tg, slewed(blocks, ip_command - ip, self.Tg, (0.0, self.Rrpwr)), (-ca.inf, ceiling))
        rates = self.Iqrmin * (iq0 < 0), self.Iqrmax * (iq0 > 0)
        blocks.evolve(iq, self.Tg, slewed(blocks, iq_command - iq, self.Tg, rates))
        return p, q


@dataclass(frozen=True)
class REGFMA1(Converter):
    """A voltage behind the source impedance, whose frequency droops with P and whose magnitude droops with Q."""

    forms_voltage = True

    Vflag: float = switch("whether it regulates the terminal voltage, and not the internal one", range(2))
    QVflag: float = switch("whether a plant controller orders a voltage, and not a Q", range(2))
    TPf: float = positive("s", "P filter time constant")
    TQf: float = seconds("Q filter time constant")
    TVf: float = seconds("voltage filter time constant")
    Imax: float = positive("pu", "current limit")
    Emax: float = parameter("pu", "internal voltage ceiling")
    Emin: float = parameter("pu", "internal voltage floor")
    Pmax: float = parameter("pu", "power ceiling")
    Pmin: float = parameter("pu", "power floor")
    Qmax: float = parameter("pu", "Q ceiling")
    Qmin: float = parameter("pu", "Q floor")
    mp: float = positive("pu", "frequency droop")
    mq: float = parameter("pu", "voltage droop", least=0)
    Kppmax: float = parameter("pu", "proportional gain at a power limit", least=0)
    Kipmax: float = parameter("pu/s", "integral gain at a power limit", least=0)
    Kpqmax: float = parameter("pu", "proportional gain at a Q limit", least=0)
    Kiqmax: float = parameter("pu/s", "integral gain at a Q limit", least=0)
    Kpv: float = parameter("pu", "voltage proportional gain", least=0)
    Kiv: float = parameter("pu/s", "voltage integral gain", least=0)
    RL: float = from_network("coupling resistance")
    XL: float = from_network("coupling reactance")

    @classmethod
    def mended(cls, values: list[str], unit_id: str) -> tuple[list[str], str]:
        """The older record has no QVflag."""
        return [values[0], "1", *values[1:]] if len(values) == len(cls.record()) - 1 else values, ""

    def faults(self) -> Iterator[str]:
        if not 0 < self.XL < 10:
            yield f"needs a coupling reactance (ZX of the generator in a RAW file), and has {self.XL:g} pu"

    @property
    def current_limit(self) -> float:
        return self.Imax

    @property
    def stores_energy(self) -> bool:
        return self.Pmin < 0

    def commands_at_rest(self, terminal: Terminal) -> tuple[Expr, Expr]:
        held = terminal.v0 if self.Vflag else ca.hypot(*behind(terminal, self.RL, self.XL))
        return terminal.p0, held + self.mq * terminal.q0 if self.QVflag else terminal.q0

    def injection(self, blocks: Blocks, terminal: Terminal, commands: Commands) -> tuple[Expr, Expr]:
        along, across = behind(terminal, self.RL, self.XL)
        angle = blocks.variable("delta", terminal.theta0 + ca.atan2(across, along), "angle")
        speed = blocks.variable("omega", 0.0, "speed")
        emf0 = ca.hypot(along, across)
        emf = blocks.variable("emf", emf0)
        p, q = self._flow(blocks, terminal, emf, angle - terminal.theta)
        p_order, q_order = map(blocks.change, commands(Output(terminal, p, q)))

        # The filtered power is kept as the speed that it causes, so that mode shapes can show it beside rotors.
        blocks.evolve(speed, self.TPf, self.mp * (terminal.p0 - p) - speed)
        p_limits = self.Pmin, ca.fmin(self.Pmax, terminal.available)
        relief = _relief(blocks, "P", terminal.p0 - speed / self.mp, p_limits, (self.Kppmax, self.Kipmax))
        blocks.evolve(angle, 1.0, terminal.omega * (speed + self.mp * p_order + relief))

        q_seen, e_limits = blocks.lag("Q", q, self.TQf), (self.Emin, self.Emax)
        wanted = (1.0 if self.QVflag else self.mq) * q_order - self.mq * blocks.change(q_seen)
        wanted += _relief(blocks, "Q", q_seen, (self.Qmin, self.Qmax), (self.Kpqmax, self.Kiqmax))
        if self.Vflag:
            wanted -= blocks.change(blocks.lag("V", terminal.v, self.TVf))
        gains = (self.Kpv, self.Kiv) if self.Vflag else (1.0, 0.0)
        blocks.evolve(emf, 0.0, regulator(blocks, "E", wanted, gains, emf0, e_limits) - emf)
        return p, q

    def _flow(self, blocks: Blocks, terminal: Terminal, emf: Expr, lead: Expr) -> tuple[Expr, Expr]:
        along, across, impedance2 = emf * ca.cos(lead) - terminal.v, emf * ca.sin(lead), self.RL**2 + self.XL**2
        factor = terminal.v / impedance2
        if blocks.limited or blocks.moved:
            current2 = (along**2 + across**2) / impedance2
            factor /= ca.sqrt(ca.fmax(current2 / ca.fmax(self.Imax**2, blocks.at_rest(current2)), 1))
        return factor * (self.RL * along + self.XL * across), factor * (self.XL * along - self.RL * across)


def _relief(blocks: Blocks, name: str, signal: Expr, limits: Limits, gains: tuple[Expr, Expr]) -> Expr:
    """What the PI blocks at a signal's two limits add to its droop, to bring it back within them."""
    error, rest = blocks.clamp(name, signal, *limits) - signal, blocks.at_rest(signal)
    if not blocks.limited:
        is_free = blocks.held_side(name) is None
        return 0.0 if is_free else regulator(blocks, f"{name} limit", error, gains, 0.0, (-ca.inf, ca.inf))
    total = 0.0
    for side, error, bounds in (
        ("floor", ca.fmin(limits[0], rest) - signal, (0.0, ca.inf)),
        ("ceiling", ca.fmax(limits[1], rest) - signal, (-ca.inf, 0.0)),
    ):
        integral = blocks.variable(f"{name} {side}", 0.0)
        blocks.evolve(integral, 1.0, gains[1] * error, bounds)
        total += ca.fmin(ca.fmax(gains[0] * error + integral, bounds[0]), bounds[1])
    return total
