"""Who makes up for the generation or load that an outage takes, if it is shared by the room that each unit has."""

from functools import lru_cache

import numpy as np

from solvers.errors import NoState
from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.outages import Outage
from solvers.grid.point import Layout, Point
from solvers.support.arrays import Complexes, Floats

MOST_ROOM_MW = 1e5


def lost_power(outage: Outage, base: Point) -> tuple[float, float]:
    """The generation and the load that it cuts off. An error of the forecast counts as load, with its sign turned."""
    dropped = sum(base.pd[bus] * share for bus, share, _ in outage.loads if bus not in outage.dead_buses)
    dropped += base.pd[list(outage.dead_buses)].sum()
    return float(base.pg[list(outage.generators)].sum()), float(dropped - outage.load_error * (base.pd.sum() - dropped))


@lru_cache(maxsize=4)
def _units(case: Case) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Their P limits, which are synchronous, and which form a voltage. With no dynamic models, all are taken to."""
    presumed = np.array([not g.stands_for for g in case.generators]) & (not case.has_dynamics)
    return (
        np.array([(g.p_min, g.p_max) for g in case.generators], dtype=float).T,
        np.array([g.unit is not None and g.unit.is_synchronous for g in case.generators]) | presumed,
        np.array([g.unit is not None and g.unit.forms_voltage for g in case.generators]) | presumed,
    )


def require_source(network: Network) -> None:
    if not (_units(network.case)[2] & network.generator_on).any():
        raise NoState("no source of voltage is left", advice="Commit another machine or a grid-forming converter")


class Pickup:
    """Synchronous units share the loss. In a grid that has none, grid-forming converters do.

    Raises NoState if they have too little room. Derivatives are by the base state's vector.
    """

    def __init__(self, network: Network, base: Point) -> None:
        assert network.outage
        case, on, self._at = network.case, network.generator_on, Layout.of(network.case)
        (lowest, highest), synchronous, forming = _units(case)
        lost = float(np.subtract(*lost_power(network.outage, base)))
        sharing = on & (synchronous if (synchronous & on).any() else forming)
        room = np.clip(highest - base.pg if lost > 0 else base.pg - lowest, 0, MOST_ROOM_MW / case.base_mva) * sharing
        self.shortfall = abs(lost) - float(room.sum())
        self.slopes = np.zeros(self._at.size)
        """Of that shortfall, which is negative where there is room to spare."""
        if lost < 0 or (lost and (on & ~sharing & (lowest < highest)).any()):
            self.slopes[self._at.pg] = np.sign(lost) * (~on | sharing)
        if self.shortfall > 1e-6:
            burden = what_is_lost(case, network.outage, lost)
            text = f"the other units have {megawatts(case, room.sum())} of room for {burden}"
            advice = f"Commit {megawatts(case, self.shortfall)} more room to {'rise' if lost > 0 else 'fall'}"
            raise NoState(text, 1 - self.shortfall, -self.slopes if self.slopes.any() else None, advice)
        total = max(float(room.sum()), 1e-12)
        self._shares, self._given_up = room / total, abs(lost) / total * sharing
        self.added: Floats = lost * self._shares
        """To each unit's output."""
        self._row = np.zeros(self._at.size)
        self._row[self._at.pg], self._row[self._at.pd] = ~on + self._given_up, network.served[0] - 1

    def forward(self, changes: Floats) -> Floats:
        """The change of `added` for each column of changes."""
        given_up: Floats = self._given_up[:, None] * changes[self._at.pg]
        return np.outer(self._shares, self._row @ changes) - given_up

    def backward(self, gradients: Complexes) -> Complexes:
        """Gradients by `added`, a row each."""
        by_base = np.outer(gradients @ self._shares, self._row)
        by_base[:, self._at.pg] -= gradients * self._given_up
        return np.asarray(by_base)


def what_is_lost(case: Case, outage: Outage, lost: float) -> str:
    if outage.load_error:
        return f"{megawatts(case, abs(lost))} {'more' if lost > 0 else 'less'} to serve"
    return f"{megawatts(case, abs(lost))} of {'generation' if lost > 0 else 'load'} lost"


def megawatts(case: Case, power: float) -> str:
    mw = power * case.base_mva
    return f"{mw:,.0f} MW" if abs(mw) >= 10 else f"{mw:.2g} MW"
