"""Turbines and their governors. Powers are on the machine's base."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import casadi as ca

from solvers.dynamics.blocks import Blocks, Limits, is_zero
from solvers.dynamics.device import Governor, Signals
from solvers.grid.devices import parameter, positive, seconds, switch
from solvers.support.arrays import Expr


@dataclass(frozen=True)
class TGOV1(Governor):
    """A steam turbine with one reheater."""

    R: float = positive("pu", "droop")
    T1: float = seconds("valve time constant")
    VMAX: float = parameter("pu", "valve ceiling")
    VMIN: float = parameter("pu", "valve floor")
    T2: float = seconds("lead time constant")
    T3: float = seconds("reheater time constant")
    Dt: float = parameter("pu", "turbine damping")

    def power(self, blocks: Blocks, machine: Signals) -> Expr:
        valve = blocks.lag("valve", machine.order - machine.speed / self.R, self.T1, (self.VMIN, self.VMAX))
        return blocks.lead_lag("reheater", valve, self.T2, self.T3) - self.Dt * machine.speed


@dataclass(frozen=True)
class IEEEG1(Governor):
    """The IEEE type 1 steam turbine, on one shaft. K2, K4, K6 and K8 belong to a second shaft."""

    JBUS: float = switch("bus of a cross-compound unit's second machine", range(1))
    M: float = switch("unused: that machine's id")
    K: float = parameter("pu", "gain, the inverse of droop", least=0)
    T1: float = seconds("lag time constant")
    T2: float = seconds("lead time constant")
    T3: float = positive("s", "servo time constant")
    UO: float = parameter("pu/s", "fastest opening")
    UC: float = parameter("pu/s", "fastest closing, negative")
    PMAX: float = parameter("pu", "valve ceiling")
    PMIN: float = parameter("pu", "valve floor")
    T4: float = seconds("steam chest time constant")
    K1: float = parameter("", "share of the first stage")
    K2: float = switch("unused")
    T5: float = seconds("second stage time constant")
    K3: float = parameter("", "share of the second stage")
    K4: float = switch("unused")
    T6: float = seconds("third stage time constant")
    K5: float = parameter("", "share of the third stage")
    K6: float = switch("unused")
    T7: float = seconds("fourth stage time constant")
    K7: float = parameter("", "share of the fourth stage")
    K8: float = switch("unused")

    def faults(self) -> Iterator[str]:
        if self.K1 + self.K3 + self.K5 + self.K7 <= 0:
            yield "gives no power: K1 + K3 + K5 + K7 must be positive"

    def power(self, blocks: Blocks, machine: Signals) -> Expr:
        valve = blocks.variable("valve", self.steam_for(machine.pm0))
        self.servo(blocks, machine.speed, self.steam_for(machine.terminal.pref), valve, valve, (self.PMIN, self.PMAX))
        return self.turbine(blocks, valve)

    def steam_for(self, power: Expr) -> Expr:
        return power / (self.K1 + self.K3 + self.K5 + self.K7)

    def servo(self, blocks: Blocks, speed: Expr, step: Expr, piston: Expr, valve: Expr, limits: Limits) -> None:
        """Drive the piston until the valve, which it moves, is where speed and a `step` of the reference ask."""
        error = step - self.K * blocks.lead_lag("lag", speed, self.T2, self.T1) - blocks.change(valve)
        blocks.evolve(piston, 1.0, blocks.clamp("valve rate", error / self.T3, self.UC, self.UO), limits)

    def turbine(self, blocks: Blocks, steam: Expr) -> Expr:
        stages, total = [(self.T4, self.K1), (self.T5, self.K3), (self.T6, self.K5), (self.T7, self.K7)], 0.0
        for k, (time, share) in enumerate(stages):
            steam = blocks.lag(f"stage{k + 1}", steam, time)
            total += share * steam
        return total


@dataclass(frozen=True)
class WSIEG1(IEEEG1):
    """WECC's IEEEG1, with dead bands and a valve curve. A curve of zeros is a straight line."""

    DB1: float = parameter("pu", "speed dead band", least=0)
    ERR: float = switch("hysteresis of the speed dead band", range(1))
    DB2: float = parameter("pu", "valve backlash", least=0)
    GV1: float = parameter("pu", "first valve position")
    PGV1: float = parameter("pu", "steam flow at GV1")
    GV2: float = parameter("pu", "second valve position")
    PGV2: float = parameter("pu", "steam flow at GV2")
    GV3: float = parameter("pu", "third valve position")
    PGV3: float = parameter("pu", "steam flow at GV3")
    GV4: float = parameter("pu", "fourth valve position")
    PGV4: float = parameter("pu", "steam flow at GV4")
    GV5: float = parameter("pu", "fifth valve position")
    PGV5: float = parameter("pu", "steam flow at GV5")
    IBLOCK: float = switch("a zero PMIN (1), PMAX (2) or either (3) stands for the starting position", range(4))

    @property
    def curve(self) -> list[tuple[Expr, Expr]]:
        """The points that are in use: those at the end may be left at zero."""
        points = [(getattr(self, f"GV{k}"), getattr(self, f"PGV{k}")) for k in range(1, 6)]
        while points and all(map(is_zero, points[-1])):
            points.pop()
        if len(points) == 1:
            return [(0.0, 0.0), *points]
        return points or [(0.0, 0.0), (1.0, 1.0)]

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if any(x2 <= x1 or y2 <= y1 for (x1, y1), (x2, y2) in pairwise(self.curve)):
            yield "has a valve curve whose points (GV, PGV) do not each rise above the last"

    def power(self, blocks: Blocks, machine: Signals) -> Expr:
        inverse = [(flow, position) for position, flow in self.curve]
        rest, asked = (_interpolate(self.steam_for(power), inverse) for power in (machine.pm0, machine.order))
        lower = rest if self.IBLOCK in (1, 3) and is_zero(self.PMIN) else self.PMIN
        upper = rest if self.IBLOCK in (2, 3) and is_zero(self.PMAX) else self.PMAX
        piston = blocks.variable("valve", rest)
        valve = blocks.backlash("backlash", piston, self.DB2)
        speed = blocks.dead_zone("dead band", machine.speed, self.DB1)
        self.servo(blocks, speed, asked - rest, piston, valve, (lower, upper))
        return self.turbine(blocks, _interpolate(valve, self.curve))


def _interpolate(x: Expr, points: list[tuple[Expr, Expr]]) -> Expr:
    """Straight lines between rising points, continued beyond the ends."""
    y = None
    for (x1, y1), (x2, y2) in pairwise(points):
        line = y1 + (y2 - y1) / (x2 - x1) * (x - x1)
        y = line if y is None else ca.if_else(x > x1, line, y)
    return y


@dataclass(frozen=True)
class IEESGO(Governor):
    """The IEEE 1973 governor, with a steam turbine of three stages."""

    T1: float = seconds("controller lag time constant")
    T2: float = seconds("controller lead time constant")
    T3: float = seconds("governor lag time constant")
    T4: float = seconds("steam chest time constant")
    T5: float = seconds("reheater time constant")
    T6: float = seconds("crossover time constant")
    K1: float = parameter("pu", "gain, the inverse of droop", least=0)
    K2: float = parameter("", "share of power that follows the reheater")
    K3: float = parameter("", "share of that which follows the crossover")
    PMAX: float = parameter("pu", "power ceiling")
    PMIN: float = parameter("pu", "power floor")

    def power(self, blocks: Blocks, machine: Signals) -> Expr:
        speed = blocks.lead_two_lags("governor", machine.speed, self.T2, self.T1, self.T3)
        valve = blocks.clamp("valve", machine.order - self.K1 * speed, self.PMIN, self.PMAX)
        chest = blocks.lag("chest", valve, self.T4)
        reheated = blocks.lag("reheater", chest, self.T5)
        crossed = blocks.lag("crossover", reheated, self.T6)
        return chest + self.K2 * (reheated - chest + self.K3 * (crossed - reheated))


@dataclass(frozen=True)
class HYGOV(Governor):
    """A hydro turbine with an inelastic water column."""

    R: float = parameter("pu", "permanent droop", least=0)
    r: float = positive("pu", "temporary droop")
    Tr: float = positive("s", "governor time constant")
    Tf: float = positive("s", "filter time constant")
    Tg: float = seconds("servo time constant")
    VELM: float = parameter("pu/s", "fastest gate movement", least=0)
    GMAX: float = parameter("pu", "gate ceiling")
    GMIN: float = parameter("pu", "gate floor")
    TW: float = positive("s", "water time constant")
    At: float = positive("pu", "turbine gain")
    Dturb: float = parameter("pu", "turbine damping")
    qNL: float = parameter("pu", "flow at no load", least=0)

    def power(self, blocks: Blocks, machine: Signals) -> Expr:
        flow = blocks.variable("flow", machine.pm0 / self.At + self.qNL)
        demand = blocks.variable("demand", blocks.at_rest(flow))
        error = blocks.variable("error", 0.0)
        error_drive = -machine.speed - self.R * (blocks.change(demand) - machine.terminal.pref / self.At) - error
        blocks.evolve(error, self.Tf, error_drive)
        # (1 + s·Tr) / (r·Tr·s), written as a rate so that the velocity limit can act on it.
        opening = (error / self.Tr + error_drive / self.Tf) / self.r
        opening = blocks.clamp("gate rate", opening, -self.VELM, self.VELM)
        blocks.evolve(demand, 1.0, opening, (self.GMIN, self.GMAX))
        gate = blocks.lag("gate", demand, self.Tg)
        head = (flow / gate) ** 2
        blocks.evolve(flow, self.TW, 1 - head)
        return self.At * head * (flow - self.qNL) - self.Dturb * gate * machine.speed


@dataclass(frozen=True)
class GAST(Governor):
    """A gas turbine with an exhaust temperature limit."""

    R: float = positive("pu", "droop")
    T1: float = seconds("valve time constant")
    T2: float = seconds("combustor time constant")
    T3: float = seconds("temperature time constant")
    AT: float = parameter("pu", "load limit at ambient temperature")
    KT: float = parameter("pu", "temperature limiter gain")
    VMAX: float = parameter("pu", "valve ceiling")
    VMIN: float = parameter("pu", "valve floor")
    Dturb: float = parameter("pu", "turbine damping")

    def power(self, blocks: Blocks, machine: Signals) -> Expr:
        fuel = blocks.variable("fuel", machine.pm0)
        ceiling = self.AT + self.KT * (self.AT - blocks.lag("temperature", fuel, self.T3))
        demand = blocks.clamp("load", machine.order - machine.speed / self.R, -ca.inf, ceiling)
        blocks.evolve(fuel, self.T2, blocks.lag("valve", demand, self.T1, (self.VMIN, self.VMAX)) - fuel)
        return fuel - self.Dturb * machine.speed
