"""The blocks that families of exciters share. Under- and over-excitation limiters are taken to be idle."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import casadi as ca

from solvers.dynamics.blocks import Blocks
from solvers.dynamics.device import Exciter, Signals
from solvers.dynamics.devices.saturation import Saturation
from solvers.support.arrays import Expr

ROOT3 = 3**0.5


def voltage_error(blocks: Blocks, machine: Signals, transducer: Expr, rest: Expr = 0.0) -> Expr:
    """Reference less measured voltage, the reference being what makes this equal `rest` at rest."""
    return rest + machine.terminal.vref - blocks.change(blocks.lag("VC", machine.sensed_voltage, transducer))


def rectified(source: Expr, loading: Expr, rounded: bool = False) -> Expr:
    """A bridge's output, in its three modes of commutation. `loading` is KC times the field current.

    The standard's `rounded` constants leave steps between the modes, which stop an integrator that crosses them.
    """
    light, edge, heavy = (0.577, 0.433, 1.732) if rounded else (1 / ROOT3, ROOT3 / 4, ROOT3)
    load = loading / source
    beyond = ca.if_else(load < 0.75, ca.sqrt(0.75 - ca.fmin(load, 0.75) ** 2), heavy * ca.fmax(1 - load, 0))
    return source * ca.if_else(load <= edge, 1 - light * ca.fmax(load, 0), beyond)


def rectifier_source(output: Expr, loading: Expr) -> Expr:
    """The inverse of `rectified`."""
    beyond = ca.if_else(loading < ROOT3 * output, 2 / ROOT3 * ca.hypot(output, loading), output / ROOT3 + loading)
    return ca.if_else(ROOT3 * loading <= output, output + ca.fmax(loading, 0) / ROOT3, beyond)


def compound_source(machine: Signals, kp: Expr, ki: Expr, xl: Expr = 0.0, degrees: Expr = 0.0) -> Expr:
    """|Kp·V + j(ki + Kp·xl)·I|, where Kp is kp turned through an angle."""
    kp_real, kp_imag = kp * ca.cos(degrees * ca.pi / 180), kp * ca.sin(degrees * ca.pi / 180)
    ki_real, ki_imag = -kp_imag * xl, ki + kp_real * xl
    return ca.hypot(
        kp_real * machine.vd - kp_imag * machine.vq + ki_real * machine.id - ki_imag * machine.iq,
        kp_real * machine.vq + kp_imag * machine.vd + ki_real * machine.iq + ki_imag * machine.id,
    )


@dataclass(frozen=True)
class RotatingExciter(Exciter):
    """An exciter with a machine of its own, which saturates."""

    if TYPE_CHECKING:
        KE: float = field(init=False)
        TE: float = field(init=False)
        E1: float = field(init=False)
        SE1: float = field(init=False)
        E2: float = field(init=False)
        SE2: float = field(init=False)

    @property
    def curve(self) -> Saturation:
        return Saturation(self.E1, self.SE1, self.E2, self.SE2)

    @classmethod
    def mended(cls, values: list[str], unit_id: str) -> tuple[list[str], str]:
        """Published files have E1 and E2 the wrong way round. The usual formula then finds no saturation at either."""
        try:
            given = dict(zip(cls.record(), values, strict=True))
            curve = Saturation(*(float(given[name]) for name in ("E1", "SE1", "E2", "SE2")))
        except ValueError:
            return values, ""
        if curve.is_sound or not (curve.x1 > curve.x2 and curve.s1 < curve.s2):
            return values, ""
        doubt = f"has {_points(curve)}, which falls as Efd rises, and is taken to have no saturation"
        return list((given | {"SE1": "0", "SE2": "0"}).values()), f"{doubt}; are E1 and E2 swapped?"

    def faults(self) -> Iterator[str]:
        if not self.curve.is_sound:
            yield f"has {_points(self.curve)}, but saturation must grow with Efd"

    def excitation(self, output: Expr) -> Expr:
        """The voltage on its own field that holds this output at no load."""
        return (self.KE + self.curve.quadratic(output)) * output


def _points(curve: Saturation) -> str:
    return f"SE({curve.x1:g}) = {curve.s1:g} and SE({curve.x2:g}) = {curve.s2:g}"
