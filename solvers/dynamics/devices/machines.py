"""Synchronous machines. Stator transients and the effect of speed on stator voltage are neglected."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import casadi as ca

from solvers.dynamics.blocks import Blocks, is_zero
from solvers.dynamics.device import Controls, Machine, Signals, Terminal
from solvers.dynamics.devices.saturation import Saturation
from solvers.grid.devices import from_network, parameter, positive, seconds
from solvers.support.arrays import Expr


def behind(terminal: Terminal, r: Expr, x: Expr) -> tuple[Expr, Expr]:
    """The steady voltage behind r + jx, along the terminal voltage and across it."""
    v, p, q = terminal.v0, terminal.p0, terminal.q0
    return v + (r * p + x * q) / v, (x * p - r * q) / v


class Rotor:
    """The d-q frame and the swing equation, which all machines share."""

    def __init__(self, blocks: Blocks, terminal: Terminal, q_axis: tuple[Expr, Expr], inertia: Expr) -> None:
        self.blocks, self.terminal, self.inertia = blocks, terminal, inertia
        load_angle = ca.atan2(q_axis[1], q_axis[0])
        sin, cos = ca.sin(load_angle), ca.cos(load_angle)
        self.vd0, self.vq0 = terminal.v0 * sin, terminal.v0 * cos
        self.id0 = (terminal.p0 * sin + terminal.q0 * cos) / terminal.v0
        self.iq0 = (terminal.p0 * cos - terminal.q0 * sin) / terminal.v0
        self.angle, self.speed = terminal.theta0 + load_angle, 0.0
        if not is_zero(inertia):
            self.angle = blocks.variable("delta", self.angle, "angle")
            self.speed = blocks.variable("omega", 0.0, "speed")
        self.vd = terminal.v * ca.sin(self.angle - terminal.theta)
        self.vq = terminal.v * ca.cos(self.angle - terminal.theta)

    def currents(self, ed: Expr, eq: Expr, ra: Expr, xd: Expr, xq: Expr) -> tuple[Expr, Expr]:
        """Id and Iq for an internal voltage behind the stator's impedance."""
        determinant = ra * ra + xd * xq
        drop_d, drop_q = ed - self.vd, eq - self.vq
        return (ra * drop_d + xq * drop_q) / determinant, (ra * drop_q - xd * drop_d) / determinant

    def drive(self, controls: Controls, i_d: Expr, i_q: Expr, field_current: Expr, ra: Expr, damping: Expr) -> Expr:
        """Close the swing equation through the controllers, and return the field voltage."""
        blocks, power = self.blocks, self.injection(i_d, i_q)[0]
        torque = power + ra * (i_d * i_d + i_q * i_q)
        efd0, pm0 = blocks.at_rest(field_current), blocks.at_rest(torque)
        signals = Signals(self.terminal, self.speed, power, self.vd, self.vq, i_d, i_q, field_current, efd0, pm0)
        efd, pm = controls(signals)
        if not is_zero(self.inertia):
            blocks.evolve(self.angle, 1.0, self.terminal.omega * self.speed)
            driving = (pm - damping * self.speed) / (1 + self.speed if self.terminal.speed_in_torque else 1)
            blocks.evolve(self.speed, 2 * self.inertia, driving - torque)
        return efd

    def injection(self, i_d: Expr, i_q: Expr) -> tuple[Expr, Expr]:
        return self.vd * i_d + self.vq * i_q, self.vq * i_d - self.vd * i_q


@dataclass(frozen=True)
class GENCLS(Machine):
    """A constant voltage behind the source impedance. With no inertia, an infinite bus."""

    H: float = parameter("s", "inertia constant", least=0)
    D: float = parameter("pu", "damping")
    ra: float = from_network("stator resistance")
    xd1: float = from_network("transient reactance")

    def faults(self) -> Iterator[str]:
        if not self.xd1:
            yield "needs a reactance, which only a RAW file gives (ZX of the generator)"

    def injection(self, blocks: Blocks, terminal: Terminal, controls: Controls) -> tuple[Expr, Expr]:
        # PSS/E's classical machine balances powers, so that D is all of its damping.
        terminal = replace(terminal, speed_in_torque=False)
        along, across = behind(terminal, self.ra, self.xd1)
        rotor, emf = Rotor(blocks, terminal, (along, across), self.H), ca.hypot(along, across)
        i_d, i_q = rotor.currents(0.0, emf, self.ra, self.xd1, self.xd1)
        rotor.drive(controls, i_d, i_q, emf, self.ra, self.D)
        return rotor.injection(i_d, i_q)


@dataclass(frozen=True)
class TWOAXIS(Machine):
    """The two-axis model of Sauer and Pai, as Li et al. use it."""

    Td01: float = positive("s", "d-axis transient time constant")
    Tq01: float = seconds("q-axis transient time constant")
    H: float = positive("s", "inertia constant")
    D: float = parameter("pu", "damping")
    xd: float = positive("pu", "d-axis reactance")
    xq: float = positive("pu", "q-axis reactance")
    xd1: float = positive("pu", "d-axis transient reactance")
    xq1: float = positive("pu", "q-axis transient reactance")
    ra: float = from_network("stator resistance")

    def injection(self, blocks: Blocks, terminal: Terminal, controls: Controls) -> tuple[Expr, Expr]:
        rotor = Rotor(blocks, terminal, behind(terminal, self.ra, self.xq), self.H)
        eq = blocks.variable("Eq1", rotor.vq0 + self.ra * rotor.iq0 + self.xd1 * rotor.id0)
        ed = blocks.variable("Ed1", (self.xq - self.xq1) * rotor.iq0)
        i_d, i_q = rotor.currents(ed, eq, self.ra, self.xd1, self.xq1)
        field_current = eq + (self.xd - self.xd1) * i_d
        efd = rotor.drive(controls, i_d, i_q, field_current, self.ra, self.D)
        blocks.evolve(eq, self.Td01, efd - field_current)
        blocks.evolve(ed, self.Tq01, (self.xq - self.xq1) * i_q - ed)
        return rotor.injection(i_d, i_q)


class TwoWindings:
    """One axis with a transient and a subtransient winding. `current` is positive when it weakens the flux."""

    def __init__(
        self, blocks: Blocks, axis: str, flux0: Expr, current0: Expr, reactances: tuple[Expr, Expr, Expr, Expr]
    ) -> None:
        self.x, self.x1, self.x2, self.xl = reactances
        self.transient = blocks.variable(f"psi_{axis}1", flux0 + (self.x1 - self.x2) * current0)
        self.damper = blocks.variable(f"psi_{axis}2", flux0 - (self.x2 - self.xl) * current0)
        self.flux = self.transient + (self.x1 - self.x2) / (self.x1 - self.xl) * (self.damper - self.transient)

    def damper_drive(self, current: Expr) -> Expr:
        return self.transient - self.damper - (self.x1 - self.xl) * current

    def winding_current(self, current: Expr) -> Expr:
        """The transient winding's current before saturation, in units of field voltage."""
        from_damper = (self.x1 - self.x2) / (self.x1 - self.xl) ** 2 * self.damper_drive(current)
        return self.transient + (self.x - self.x1) * (current + from_damper)


@dataclass(frozen=True)
class SaturatingMachine(Machine):
    """A machine with damper windings, whose record gives its saturation at 1.0 and 1.2 pu of flux."""

    if TYPE_CHECKING:
        xl: float = field(init=False)
        S10: float = field(init=False)
        S12: float = field(init=False)

    @property
    def curve(self) -> Saturation:
        return Saturation(1.0, self.S10, 1.2, self.S12)

    def saturation(self, flux: Expr) -> Expr:
        return self.curve.quadratic(flux)

    def winding_faults(self, transient: float) -> Iterator[str]:
        if self.xl >= transient:
            yield f"has a leakage reactance of {self.xl:g}, which must be below its transient reactance {transient:g}"
        if not self.curve.is_sound:
            yield f"has S(1.0) = {self.S10:g} and S(1.2) = {self.S12:g}, but saturation must grow with flux"


def _q_share(p: GENROU | GENSAE) -> Expr:
    """How much the q axis saturates, for each unit that the d axis does."""
    return (p.xq - p.xl) / (p.xd - p.xl)


def _saturated_rotor(p: GENROU | GENSAE, blocks: Blocks, terminal: Terminal) -> Rotor:
    """The rotor of a machine whose subtransient flux saturates both axes."""
    factor = p.saturation(ca.hypot(*behind(terminal, p.ra, p.xd2)))
    saturated_xq = p.xd2 + (p.xq - p.xd2) / (1 + _q_share(p) * factor)
    return Rotor(blocks, terminal, behind(terminal, p.ra, saturated_xq), p.H)


@dataclass(frozen=True)
class GENROU(SaturatingMachine):
    """A round rotor with quadratic saturation on both axes."""

    Td01: float = positive("s", "d-axis transient time constant")
    Td02: float = seconds("d-axis subtransient time constant")
    Tq01: float = seconds("q-axis transient time constant")
    Tq02: float = seconds("q-axis subtransient time constant")
    H: float = positive("s", "inertia constant")
    D: float = parameter("pu", "damping")
    xd: float = positive("pu", "d-axis reactance")
    xq: float = positive("pu", "q-axis reactance")
    xd1: float = positive("pu", "d-axis transient reactance")
    xq1: float = positive("pu", "q-axis transient reactance")
    xd2: float = positive("pu", "subtransient reactance")
    xl: float = parameter("pu", "leakage reactance", least=0)
    S10: float = parameter("", "saturation at 1.0 pu", least=0)
    S12: float = parameter("", "saturation at 1.2 pu", least=0)
    ra: float = from_network("stator resistance")

    def faults(self) -> Iterator[str]:
        return self.winding_faults(min(self.xd, self.xd1, self.xq1))

    def injection(self, blocks: Blocks, terminal: Terminal, controls: Controls) -> tuple[Expr, Expr]:
        rotor = _saturated_rotor(self, blocks, terminal)
        flux_d0 = rotor.vq0 + self.ra * rotor.iq0 + self.xd2 * rotor.id0
        flux_q0 = rotor.vd0 + self.ra * rotor.id0 - self.xd2 * rotor.iq0
        d = TwoWindings(blocks, "d", flux_d0, rotor.id0, (self.xd, self.xd1, self.xd2, self.xl))
        q = TwoWindings(blocks, "q", flux_q0, -rotor.iq0, (self.xq, self.xq1, self.xd2, self.xl))
        i_d, i_q = rotor.currents(q.flux, d.flux, self.ra, self.xd2, self.xd2)
        factor = self.saturation(ca.hypot(d.flux, q.flux))
        field_current = d.winding_current(i_d) + factor * d.flux
        efd = rotor.drive(controls, i_d, i_q, field_current, self.ra, self.D)
        blocks.evolve(d.transient, self.Td01, efd - field_current)
        blocks.evolve(d.damper, self.Td02, d.damper_drive(i_d))
        blocks.evolve(q.transient, self.Tq01, -q.winding_current(-i_q) - factor * _q_share(self) * q.flux)
        blocks.evolve(q.damper, self.Tq02, q.damper_drive(-i_q))
        return rotor.injection(i_d, i_q)


@dataclass(frozen=True)
class GENROE(GENROU):
    """A round rotor with exponential saturation on both axes."""

    def saturation(self, flux: Expr) -> Expr:
        return self.curve.exponential(flux)


@dataclass(frozen=True)
class GENSAL(SaturatingMachine):
    """Salient poles, with quadratic saturation on the d axis."""

    Td01: float = positive("s", "d-axis transient time constant")
    Td02: float = seconds("d-axis subtransient time constant")
    Tq02: float = seconds("q-axis subtransient time constant")
    H: float = positive("s", "inertia constant")
    D: float = parameter("pu", "damping")
    xd: float = positive("pu", "d-axis reactance")
    xq: float = positive("pu", "q-axis reactance")
    xd1: float = positive("pu", "d-axis transient reactance")
    xd2: float = positive("pu", "subtransient reactance")
    xl: float = parameter("pu", "leakage reactance", least=0)
    S10: float = parameter("", "saturation at 1.0 pu", least=0)
    S12: float = parameter("", "saturation at 1.2 pu", least=0)
    ra: float = from_network("stator resistance")

    def faults(self) -> Iterator[str]:
        return self.winding_faults(self.xd1)

    def injection(self, blocks: Blocks, terminal: Terminal, controls: Controls) -> tuple[Expr, Expr]:
        rotor = self.rotor(blocks, terminal)
        flux_d0 = rotor.vq0 + self.ra * rotor.iq0 + self.xd2 * rotor.id0
        d = TwoWindings(blocks, "d", flux_d0, rotor.id0, (self.xd, self.xd1, self.xd2, self.xl))
        flux_q = blocks.variable("psi_q2", rotor.vd0 + self.ra * rotor.id0 - self.xd2 * rotor.iq0)
        i_d, i_q = rotor.currents(flux_q, d.flux, self.ra, self.xd2, self.xd2)
        lost_d, lost_q = self.saturation_currents(d, flux_q)
        field_current = d.winding_current(i_d) + lost_d
        efd = rotor.drive(controls, i_d, i_q, field_current, self.ra, self.D)
        blocks.evolve(d.transient, self.Td01, efd - field_current)
        blocks.evolve(d.damper, self.Td02, d.damper_drive(i_d))
        blocks.evolve(flux_q, self.Tq02, (self.xq - self.xd2) * i_q - flux_q - lost_q)
        return rotor.injection(i_d, i_q)

    def rotor(self, blocks: Blocks, terminal: Terminal) -> Rotor:
        return Rotor(blocks, terminal, behind(terminal, self.ra, self.xq), self.H)

    def saturation_currents(self, d: TwoWindings, flux_q: Expr) -> tuple[Expr, Expr]:
        """What saturation takes on each axis, in units of field voltage."""
        return self.saturation(d.transient) * d.transient, 0.0


@dataclass(frozen=True)
class GENSAE(GENSAL):
    """Salient poles, with exponential saturation on both axes."""

    def faults(self) -> Iterator[str]:
        return self.winding_faults(min(self.xd, self.xd1))

    def saturation(self, flux: Expr) -> Expr:
        return self.curve.exponential(flux)

    def rotor(self, blocks: Blocks, terminal: Terminal) -> Rotor:
        return _saturated_rotor(self, blocks, terminal)

    def saturation_currents(self, d: TwoWindings, flux_q: Expr) -> tuple[Expr, Expr]:
        factor = self.saturation(ca.hypot(d.flux, flux_q))
        return factor * d.flux, factor * _q_share(self) * flux_q


@dataclass(frozen=True)
class GENTPJ(SaturatingMachine):
    """WECC's type J: saturation scales every mutual reactance, and grows with the stator's current."""

    Td01: float = positive("s", "d-axis transient time constant")
    Td02: float = seconds("d-axis subtransient time constant")
    Tq01: float = seconds("q-axis transient time constant")
    Tq02: float = seconds("q-axis subtransient time constant")
    H: float = positive("s", "inertia constant")
    D: float = parameter("pu", "damping")
    xd: float = positive("pu", "d-axis reactance")
    xq: float = positive("pu", "q-axis reactance")
    xd1: float = positive("pu", "d-axis transient reactance")
    xq1: float = positive("pu", "q-axis transient reactance")
    xd2: float = positive("pu", "d-axis subtransient reactance")
    xq2: float = positive("pu", "q-axis subtransient reactance")
    xl: float = parameter("pu", "leakage reactance", least=0)
    S10: float = parameter("", "saturation at 1.0 pu", least=0)
    S12: float = parameter("", "saturation at 1.2 pu", least=0)
    Kis: float = parameter("pu", "weight of the stator's current in saturation", least=0)
    ra: float = from_network("stator resistance")

    def faults(self) -> Iterator[str]:
        yield from self.winding_faults(min(self.xd1, self.xq1))
        if self.xd2 >= self.xd1 or self.xq2 >= self.xq1:
            yield "needs each subtransient reactance to be below its axis's transient reactance"

    def injection(self, blocks: Blocks, terminal: Terminal, controls: Controls) -> tuple[Expr, Expr]:
        def divisors(air_gap: tuple[Expr, Expr], current_squared: Expr) -> tuple[Expr, Expr]:
            # The offset keeps the slope finite at no load.
            factor = self.saturation(ca.hypot(*air_gap) + self.Kis * ca.sqrt(current_squared + 1e-12))
            return 1 + factor, 1 + factor * self.xq / self.xd

        def saturated(x: Expr, divisor: Expr) -> Expr:
            return self.xl + (x - self.xl) / divisor

        ra, xl = self.ra, self.xl
        d0, q0 = divisors(behind(terminal, ra, xl), (terminal.p0**2 + terminal.q0**2) / terminal.v0**2)
        rotor = Rotor(blocks, terminal, behind(terminal, ra, saturated(self.xq, q0)), self.H)
        eq1 = blocks.variable("Eq1", rotor.vq0 + ra * rotor.iq0 + saturated(self.xd1, d0) * rotor.id0)
        eq2 = blocks.variable("Eq2", rotor.vq0 + ra * rotor.iq0 + saturated(self.xd2, d0) * rotor.id0)
        ed1 = blocks.variable("Ed1", (self.xq - self.xq1) / q0 * rotor.iq0)
        ed2 = blocks.variable("Ed2", (self.xq - self.xq2) / q0 * rotor.iq0)
        i_d, i_q = blocks.variable("Id", rotor.id0), blocks.variable("Iq", rotor.iq0)
        d, q = divisors((rotor.vq + ra * i_q + xl * i_d, rotor.vd + ra * i_d - xl * i_q), i_d**2 + i_q**2)
        for current, value in zip(
            (i_d, i_q), rotor.currents(ed2, eq2, ra, saturated(self.xd2, d), saturated(self.xq2, q))
        ):
            blocks.evolve(current, 0.0, value - current)
        field_current = d * (eq1 + (eq1 - eq2) * (self.xd - self.xd1) / (self.xd1 - self.xd2))
        efd = rotor.drive(controls, i_d, i_q, field_current, ra, self.D)
        blocks.evolve(eq1, self.Td01, efd - field_current)
        blocks.evolve(eq2, self.Td02, d * (eq1 - eq2) - (self.xd1 - self.xd2) * i_d)
        blocks.evolve(ed1, self.Tq01, -q * (ed1 + (ed1 - ed2) * (self.xq - self.xq1) / (self.xq1 - self.xq2)))
        blocks.evolve(ed2, self.Tq02, q * (ed1 - ed2) + (self.xq1 - self.xq2) * i_q)
        return rotor.injection(i_d, i_q)


@dataclass(frozen=True)
class GENTPJ1(GENTPJ):
    """The name that GENTPJ has in PSS/E's own library."""
