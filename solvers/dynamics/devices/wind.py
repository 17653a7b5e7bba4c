"""A wind turbine's drive train, rotor and controls. Speeds are in pu, and angles of pitch in degrees.

A turbine that holds its power can rest at any speed. Its states of torque are then kept as torque times speed, so that
this freedom is one direction at every operating point, and its zero mode is known by its structure.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import casadi as ca

from solvers.dynamics.blocks import Blocks, is_zero
from solvers.dynamics.device import Terminal
from solvers.dynamics.devices.converter_blocks import curve, regulator, slewed
from solvers.dynamics.plant import Aerodynamics, DriveTrain, Output, PitchControl, Shaft, TorqueControl
from solvers.grid.devices import parameter, positive, seconds, switch
from solvers.support.arrays import Expr


@dataclass(frozen=True)
class WTDTA1(DriveTrain):
    """One mass, or two on a spring."""

    H: float = positive("s", "inertia constant of both masses")
    DAMP: float = parameter("pu", "damping of the generator's speed")
    Htfrac: float = parameter("", "the turbine's share of the inertia, or 0 for one mass", least=0)
    Freq1: float = parameter("Hz", "frequency of the shaft's torsion", least=0)
    Dshaft: float = parameter("pu", "damping of the shaft")

    @classmethod
    def mended(cls, values: list[str], unit_id: str) -> tuple[list[str], str]:
        """One mass has no use for Dshaft."""
        is_one_mass = len(values) == 4 and not values[2].strip("0.")
        return [*values, "0"] if is_one_mass else values, ""

    def faults(self) -> Iterator[str]:
        if self.Htfrac >= 1 or (self.Htfrac and not self.Freq1):
            yield "has two masses, which need Htfrac below 1 and Freq1 above 0"

    def shaft(self, blocks: Blocks, output: Output, speed0: Expr, holds_power: bool) -> Shaft:
        p0 = blocks.at_rest(output.p)
        wind, speed = blocks.variable("wind", p0), blocks.variable("speed", speed0)
        turbine, driving, inertia = speed, (wind - output.p) / speed - self.DAMP * (speed - speed0), self.H
        if not is_zero(self.Htfrac):
            turbine, inertia = blocks.variable("turbine speed", speed0), (1 - self.Htfrac) * self.H
            torsion = blocks.variable("torsion", p0 if holds_power else p0 / speed0)
            carried, friction = torsion if holds_power else torsion * speed, self.Dshaft * (turbine - speed)
            driving = (carried - output.p) / speed + friction - self.DAMP * (speed - speed0)
            blocks.evolve(turbine, 2 * self.Htfrac * self.H, wind / turbine - carried / speed - friction)
            twisting = 2 * self.Htfrac * inertia * (2 * ca.pi * self.Freq1) ** 2 * (turbine - speed)
            growth = driving / (2 * inertia * speed)
            blocks.evolve(torsion, 1.0, twisting * speed + torsion * growth if holds_power else twisting)
        blocks.evolve(speed, 2 * inertia, driving)
        return Shaft(turbine, speed, driving / (2 * inertia), lambda power: blocks.evolve(wind, 0.0, power - wind))


@dataclass(frozen=True)
class WTARA1(Aerodynamics):
    """A steady wind, whose power falls with pitch."""

    Ka: float = parameter("pu/deg²", "aerodynamic gain")
    Theta0: float = parameter("deg", "pitch at rest")

    @classmethod
    def mended(cls, values: list[str], unit_id: str) -> tuple[list[str], str]:
        if len(values) == 3 and values[0] == unit_id:
            return values[1:], "has three values for two, and the first was taken to repeat the unit's id"
        return values, ""

    def power(self, terminal: Terminal, pitch: Callable[[Expr], Expr]) -> Expr:
        angle = pitch(self.Theta0)
        return terminal.p0 - self.Ka * angle * (angle - self.Theta0)


@dataclass(frozen=True)
class WTPTA1(PitchControl):
    """Pitches the blades against too much speed, and against more power than was ordered."""

    Kiw: float = parameter("deg/s", "speed integral gain")
    Kpw: float = parameter("deg", "speed proportional gain")
    Kic: float = parameter("deg/s", "power integral gain")
    Kpc: float = parameter("deg", "power proportional gain")
    Kcc: float = parameter("pu", "share of the power error in the speed error")
    Tp: float = seconds("blade time constant")
    TetaMax: float = parameter("deg", "pitch ceiling")
    TetaMin: float = parameter("deg", "pitch floor")
    RTetaMax: float = parameter("deg/s", "fastest rise")
    RTetaMin: float = parameter("deg/s", "fastest fall")

    def angle(self, blocks: Blocks, overspeed: Expr, excess_power: Expr, rest: Expr) -> Expr:
        limits, error = (self.TetaMin, self.TetaMax), overspeed + self.Kcc * excess_power
        wanted = regulator(blocks, "speed regulator", error, (self.Kpw, self.Kiw), rest, limits)
        wanted += regulator(blocks, "power regulator", excess_power, (self.Kpc, self.Kic), 0.0, limits)
        angle = blocks.variable("angle", rest)
        blocks.evolve(angle, self.Tp, slewed(blocks, wanted - angle, self.Tp, (self.RTetaMin, self.RTetaMax)), limits)
        return angle


@dataclass(frozen=True)
class WTTQA1(TorqueControl):
    """Sets the generator's torque, to hold the best speed for its power or to hold the power that was ordered."""

    TFlag: float = switch("0 holds speed, 1 power, and 2 power with the order as a ceiling", range(3))
    Kpp: float = parameter("pu", "proportional gain")
    Kip: float = parameter("pu/s", "integral gain")
    Tp: float = seconds("power filter time constant")
    Twref: float = seconds("speed reference time constant")
    Temax: float = parameter("pu", "torque ceiling")
    Temin: float = parameter("pu", "torque floor")
    p1: float = parameter("pu", "first power of the speed curve")
    spd1: float = positive("pu", "speed at p1")
    p2: float = parameter("pu", "second power")
    spd2: float = positive("pu", "speed at p2")
    p3: float = parameter("pu", "third power")
    spd3: float = positive("pu", "speed at p3")
    p4: float = parameter("pu", "fourth power")
    spd4: float = positive("pu", "speed at p4")
    TRATE: float = parameter("MW", "base of these powers and torques, or 0 for the generator's", least=0)

    def best_speed(self, terminal: Terminal, power: Expr) -> Expr:
        points = [(self.p1, self.spd1), (self.p2, self.spd2), (self.p3, self.spd3), (self.p4, self.spd4)]
        return curve(power / self._base(terminal), points)

    def references(self, blocks: Blocks, output: Output, shaft: Shaft, order: Expr) -> tuple[Expr, Expr]:
        terminal, speed = output.terminal, shaft.generator_speed
        power, base = blocks.lag("P", output.p, self.Tp), self._base(terminal)
        best = blocks.lag("best speed", self.best_speed(terminal, power), self.Twref)
        floor, ceiling = base * self.Temin, order / speed if self.TFlag == 2 else base * self.Temax
        if not self.TFlag or is_zero(self.Kip):
            error = (order - power) / speed if self.TFlag else base * (speed - best) if shaft.drive else 0.0
            gains, rest = (self.Kpp, self.Kip), terminal.p0 / blocks.at_rest(speed)
            return speed * regulator(blocks, "regulator", error, gains, rest, (floor, ceiling)), best
        integral, limits = (
            blocks.variable("regulator", terminal.p0),
            (floor * speed, order if self.TFlag == 2 else ceiling * speed),
        )
        blocks.evolve(integral, 1.0, self.Kip * (order - power) + integral * shaft.acceleration / speed, limits)
        return blocks.clamp("regulator", integral + self.Kpp * (order - power), *limits), best

    @property
    def holds_power(self) -> bool:
        return bool(self.TFlag)

    def _base(self, terminal: Terminal) -> Expr:
        return 1.0 if is_zero(self.TRATE) else self.TRATE / terminal.mva_base
