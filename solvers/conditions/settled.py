"""Where the dynamic model comes to rest after an outage, with every reference held, and where it finds no rest."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solvers.conditions.condition import EDGE_WITHIN, SIGHT, Edge, Struck, nearest, reserve_edge
from solvers.dynamics.dae import AT_LIMIT, Held, controllers_of
from solvers.dynamics.settling import Equilibrium, Settling
from solvers.errors import NoState, NumericalError, some
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.grid.pickup import lost_power, megawatts, what_is_lost
from solvers.grid.point import Point
from solvers.stability.pencil import Site, linear_dae
from solvers.support.arrays import Floats

LACK = "no steady state"
FREQUENCY_BAND = 0.05
"""As a share of the nominal. Beyond it, units' protection would have tripped them."""
SLIP = 5.0
"""At a nose where a rotor's lead grows by more radians than this for each pu that any voltage falls, that gives out."""


@dataclass(frozen=True)
class Settled(Struck):
    name = "settled"

    def reach(self, case: Case, x: Floats) -> tuple[Site, Equilibrium]:
        last, beyond = _settle(case, self.outage, x.tobytes())
        if last.share < 1:
            edge = self._edge(last, beyond)
            raise NoState(edge.why, edge.share, edge.gradient, edge.advice)
        return Site(self.outage, last.x, self._pressed(last)), last

    def edge(self, case: Case, x: Floats) -> Edge | None:
        try:
            last, beyond = _follow(self.reach(case, x)[1], SIGHT)
        except NumericalError as error:
            return Edge.of(error, LACK)
        return nearest(self._edge(last, beyond) if last.share < SIGHT else None, reserve_edge(last.settling.pickup))

    def _pressed(self, state: Equilibrium) -> Held:
        """The limiters that a small swing does not bring off their limit."""
        dae = linear_dae(state.settling.case, self.outage.generators, frozenset(), True)
        return dae.resting_at_limits(state.x, -AT_LIMIT)

    def _edge(self, last: Equilibrium, beyond: Equilibrium | None) -> Edge:
        """An edge lies where one unknown has a given value. Near a nose, the fastest to move shows it best."""
        if beyond:
            state, (unknown, why, advice) = beyond, self._of_frequency(last, beyond)
        else:
            state, (unknown, why, advice) = last, self._of_nose(last)
        rate = state.tangent[unknown]
        return Edge(last.share, -state.gradient_of(unknown) / rate if rate else None, LACK, why, advice)

    def _of_nose(self, last: Equilibrium) -> tuple[int, str, str]:
        case, dae, rates = last.settling.case, last.settling.dae, last.tangent
        when, stopped = _taken(last), controllers_of(case, self._pressed(last))
        when += f" and {some(stopped, 2)} at a limit" if stopped else ""
        bus = np.argmax(abs(rates[dae.v]))
        rotors = last.settling.structure.rotors
        buses = dae.theta[last.settling.network.generator_bus[list(rotors)]]
        slips = abs(last.shifts(rates)[list(rotors.values())] - rates[buses])
        number, voltage = case.buses[bus].number, dae.voltages(last.x)[bus]
        why, machines = (
            f"the voltage at bus {number} collapses from {voltage:.2f} pu",
            [case.generators[k] for k in rotors],
        )
        weakest = next((machine for machine in machines if machine.bus == number), None)
        if slips.max(initial=0) > SLIP * abs(rates[dae.v[bus]]):
            why = f"{(weakest := machines[slips.argmax()])} loses synchronism"
        advice = f"Add voltage support near bus {number}"
        if weakest:
            advice = f"Give {weakest} an exciter with more gain or room, or a stronger link"
        advice += ", or check case.loads: real loads are partly impedance" * (case.loads.power == 1)
        if weakest and last.unknowns[dae.v[last.settling.network.generator_bus[case.generators.index(weakest)]]] > 0:
            why += " as its exciter works against a rising voltage,"
            advice = f"Raise the floor of the exciter of {weakest}, as an under-excitation limiter would"
        return dae.v[bus], f"{why} {when}", advice

    def _of_frequency(self, last: Equilibrium, beyond: Equilibrium) -> tuple[int, str, str]:
        case, frame = last.settling.case, last.settling.structure.frame
        lost = np.subtract(*lost_power(self.outage, Point.from_vector(case, last.settling.x)))
        passes = f"the frequency passes {case.frequency * (1 + math.copysign(FREQUENCY_BAND, beyond.rate)):g} Hz"
        advice = f"Give more units a governor, or governors more room to {'fall' if beyond.rate > 0 else 'rise'}"
        if lost * beyond.rate >= 0:
            return frame, f"{passes} {_taken(last)}", advice
        borne, short = (megawatts(case, abs(lost) * share) for share in (last.share, 1 - last.share))
        return (
            frame,
            f"{passes} at {borne} of the {what_is_lost(case, self.outage, lost)}",
            f"{advice}, for the other {short}",
        )


@lru_cache(maxsize=1)
def _settle(case: Case, outage: Outage, x: bytes) -> tuple[Equilibrium, Equilibrium | None]:
    """Kept, since whoever finds no state goes on to ask for its edge."""
    return _follow(Settling(case, outage, np.frombuffer(x).copy()).start, 1.0)


def _follow(last: Equilibrium, goal: float) -> tuple[Equilibrium, Equilibrium | None]:
    """The farthest state on the way to that share, and the one just beyond if only its frequency is too far off."""
    settling, step, beyond = last.settling, goal - last.share, None
    while last.share < goal and step > EDGE_WITHIN / 2:
        found = settling.solve(min(last.share + step, goal), last)
        if found and is_in_band(found):
            last = found
        else:
            step, beyond = min(step, goal - last.share) / 2, found
    return last, beyond


def is_in_band(state: Equilibrium) -> bool:
    """Whether its frequency is one at which the units run on."""
    settling = state.settling
    return (
        settling.structure.shares_by_room or abs(state.rate) <= 2 * math.pi * settling.case.frequency * FREQUENCY_BAND
    )


def _taken(state: Equilibrium) -> str:
    return f"with {math.floor(100 * state.share)}% of the outage taken"
