"""Load models that a DYR file can give."""

from collections.abc import Iterator
from dataclasses import dataclass

from solvers.dynamics.device import Load
from solvers.grid.devices import parameter
from solvers.support.arrays import Expr


@dataclass(frozen=True)
class IEELAL(Load):
    """Every load's P and Q as sums of three powers of its voltage, each times a line in its frequency."""

    a1: float = parameter("", "first share of P")
    a2: float = parameter("", "second share of P")
    a3: float = parameter("", "third share of P")
    a4: float = parameter("", "first share of Q")
    a5: float = parameter("", "second share of Q")
    a6: float = parameter("", "third share of Q")
    a7: float = parameter("", "response of P to frequency")
    a8: float = parameter("", "response of Q to frequency")
    n1: float = parameter("", "exponent of a1")
    n2: float = parameter("", "exponent of a2")
    n3: float = parameter("", "exponent of a3")
    n4: float = parameter("", "exponent of a4")
    n5: float = parameter("", "exponent of a5")
    n6: float = parameter("", "exponent of a6")

    def faults(self) -> Iterator[str]:
        for name, total in zip("PQ", self._sums(1.0)):
            if abs(total - 1) > 0.011:
                yield f"has shares of {name} that add up to {total:g}, and not to 1"

    @property
    def feels_frequency(self) -> bool:
        return bool(self.a7 or self.a8)

    def drawn(self, voltage: Expr, frequency: Expr) -> tuple[Expr, Expr]:
        (p, q), (p0, q0) = self._sums(voltage), self._sums(1.0)
        return p / p0 * (1 + self.a7 * frequency), q / q0 * (1 + self.a8 * frequency)

    def _sums(self, v: Expr) -> tuple[Expr, Expr]:
        p = self.a1 * v**self.n1 + self.a2 * v**self.n2 + self.a3 * v**self.n3
        return p, self.a4 * v**self.n4 + self.a5 * v**self.n5 + self.a6 * v**self.n6


@dataclass(frozen=True)
class IEELAR(IEELAL):
    """The same for the loads of an area."""


@dataclass(frozen=True)
class IEELZN(IEELAL):
    """The same for the loads of a zone."""


@dataclass(frozen=True)
class IEELOW(IEELAL):
    """The same for the loads of an owner."""


@dataclass(frozen=True)
class IEELBL(IEELAL):
    """The same for the loads of a bus."""


CONSTANT_CURRENT = IEELBL(1, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0)
"""What a RAW file's IP and IQ follow."""
