"""A case at another load than its own: all of it scaled, or as one hour of a profile has it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from solvers.errors import InputError
from solvers.grid.after_outage import AfterOutage
from solvers.grid.case import Case, Generator
from solvers.grid.load_error import NOTHING, load_admittances
from solvers.grid.pickup import MOST_ROOM_MW
from solvers.grid.point import Point
from solvers.grid.power_flow import own_or_stated, with_reactive_limits
from solvers.support.arrays import Floats, Ints

SCOPES = ("bus", "zone", "area", "total")
"""Of loads, narrowest first."""
ROUNDING = 0.005
"""The share by which a total may differ from the sum of its parts."""
NOT_COMMITTED = (
    "units are not committed by load: those in service in the file all run, and no others. "
    "The case's own dispatch follows the load by each unit's room"
)


class Target(NamedTuple):
    """What one value sets."""

    scope: str
    """One of `SCOPES`, or `gen` for the power that is available to a plant."""
    name: str = ""
    unit: str = "MW"
    """`MW`, `Mvar`, `pu` of the case's own, or `+MW`."""
    moves_q: bool = True
    """Whether Q follows P, at the load's power factor."""
    is_final: bool = True
    """Whether later, wider targets must make up their figure from other buses."""

    def __str__(self) -> str:
        return f"{self.scope} {self.name}".strip()


class Hour(NamedTuple):
    row: int
    label: str
    span: float = 1.0
    """How many hours it stands for."""


@dataclass(frozen=True, slots=True)
class Loading:
    scale: float = 1.0
    hour: Hour | None = None
    targets: tuple[Target, ...] = ()
    values: Sequence[float] = ()
    notes: tuple[str, ...] = ()
    enforces_q_limits: bool = False

    def to_dict(self) -> dict[str, Any]:
        changes = [[*target, float(value)] for target, value in zip(self.targets, self.values)]
        hour = self.hour._asdict() if self.hour else None
        return {"scale": self.scale, "hour": hour, "changes": changes, "enforces_q_limits": self.enforces_q_limits}

    @staticmethod
    def from_dict(data: dict[str, Any]) -> "Loading":
        targets, values = (tuple(Target(*row[:-1]) for row in data["changes"]), [row[-1] for row in data["changes"]])
        hour = Hour(**data["hour"]) if data["hour"] else None
        return Loading(data["scale"], hour, targets, values, (), data["enforces_q_limits"])

    def loads(self, case: Case) -> Floats:
        """Each bus's P and Q at 1 pu, in two rows. Refuses what the case cannot take."""
        loads, free = own_loads(case).copy(), np.ones((2, len(case.buses)), dtype=bool)
        for target, value in zip(self.targets, self.values):
            if target.scope == "gen":
                self._require_capacity(case, target, value)
                continue
            members, row = buses_of(case)[target.scope, target.name], int(target.unit == "Mvar")
            rest = members[free[row, members]]
            whole, part = loads[row, members].sum(), loads[row, rest].sum()
            wanted = value / case.base_mva + whole * (target.unit == "+MW")
            factor = value if target.unit == "pu" else 1 + (wanted - whole) / part if part else math.nan
            if factor >= 0 or (target.scope == "bus" and part):
                loads[row, rest] *= factor
                loads[1, rest[free[1, rest]]] *= factor if target.moves_q and not row else 1
            elif target.scope == "bus":
                loads[row, rest] = wanted
            elif abs(wanted - whole + part) > ROUNDING * abs(wanted):
                has = f"its other columns add up to {(whole - part) * case.base_mva:,.1f}"
                has = has if len(rest) < len(members) else f"the case has {whole * case.base_mva:,.1f} there to scale"
                raise InputError(f"{self._when}{target} is {value:,.6g} {target.unit}, but {has}")
            else:
                loads[:, rest] = 0
            free[row, members] = not target.is_final
        return self.scale * loads

    def applied_to(self, case: Case) -> Case:
        before, after, own = own_loads(case), self.loads(case), own_or_stated(case)
        factors = np.divide(after, before, out=np.ones_like(after), where=before != 0)
        available = {
            plant_of(case, t): v / case.base_mva for t, v in zip(self.targets, self.values) if t.scope == "gen"
        }
        units = [
            replace(g, pg=float(pg), qg=float(qg), v_set=g.v_set and float(own.vm[case.position[g.bus]]))
            for g, pg, qg in zip(case.generators, own.pg, own.qg)
        ]
        units = [_with_available(g, float(available[k])) if k in available else g for k, g in enumerate(units)]
        lacking = (after - before)[0].sum() + own.pg.sum() - sum(g.pg for g in units)
        notes = (*self.notes, NOT_COMMITTED)
        case = replace(
            _with_loads(case, factors, after * (before == 0)),
            generators=_shared_by_room(case, units, float(lacking)),
            notes=(*case.notes, *notes),
            remarks=(*case.remarks, *notes),
            is_reloaded=True,
        )
        return with_reactive_limits(case) if self.enforces_q_limits else case

    @property
    def _when(self) -> str:
        return f"case.profile, hour {self.hour.label}: " if self.hour else ""

    def _require_capacity(self, case: Case, target: Target, mw: float) -> None:
        plant = case.generators[plant_of(case, target)]
        if not 0 <= mw <= (1 + ROUNDING) * (most := max(plant.p_max * case.base_mva, plant.mva_base)):
            raise InputError(f"{self._when}{plant} has {mw:,.6g} MW available, and can give from 0 to {most:,.6g}")


@lru_cache(maxsize=4)
def own_loads(case: Case) -> Floats:
    """Each bus's P and Q at 1 pu, with what its loads draw as admittances."""
    drawn = load_admittances(case)
    return np.asarray(np.add(np.transpose([(bus.pd, bus.qd) for bus in case.buses]), [drawn.real, -drawn.imag]))


@lru_cache(maxsize=4)
def buses_of(case: Case) -> dict[tuple[str, str], Ints]:
    """The places of the buses of each scope, by its kind and name."""
    found = defaultdict(list)
    for k, bus in enumerate(case.buses):
        for scope, name in zip(SCOPES, (bus.number, bus.zone, bus.area, "")):
            found[scope, str(name)].append(k)
    return {key: np.array(places) for key, places in found.items()}


@lru_cache(maxsize=4096)
def plant_of(case: Case, target: Target) -> int:
    bus, _, unit = target.name.partition(":")
    places = [k for k, g in enumerate(case.generators) if g.in_service and str(g.bus) == bus and unit in ("", g.id)]
    if len(places) > 1:
        raise InputError(f"bus {bus} has several generators: name one, as in gen:{bus}:{case.generators[places[0]].id}")
    if not places:
        raise InputError(f"{case.name} has no generator {target.name} in service")
    return places[0]


def at_its_loads(case: Case, dispatch: Point) -> Point:
    """The power flow of a dispatch that was made for other loads, as after an error of the forecast."""
    loads = Point.stated(case)
    units = [replace(g, pg=float(min(pg, g.p_max))) for g, pg in zip(case.generators, dispatch.pg)]
    lacking = (loads.pd - dispatch.pd).sum() + dispatch.pg.sum() - sum(g.pg for g in units)
    pg = np.array([g.pg for g in _shared_by_room(case, units, float(lacking))])
    return AfterOutage(case, NOTHING, replace(dispatch, pg=pg, pd=loads.pd, qd=loads.qd)).point


def _with_available(plant: Generator, power: float) -> Generator:
    """One that ran at all that it had does so again."""
    is_fixed, is_flat_out = plant.p_min == plant.p_max > 0, plant.pg >= plant.p_max - 1e-6
    p_min, pg = power if is_fixed else min(plant.p_min, power), power if is_flat_out else min(plant.pg, power)
    return replace(plant, p_min=p_min, p_max=power, pg=pg, qg=pg * plant.q_per_p if plant.q_per_p else plant.qg)


def _shared_by_room(case: Case, units: list[Generator], lacking: float) -> tuple[Generator, ...]:
    """Machines go first, and then converter plants. What is still left falls on the reference."""
    for converters in False, True:
        shares = [
            g.in_service and not g.stands_for and bool(g.unit and g.unit.is_converter) == converters for g in units
        ]
        room = np.array([g.p_max - g.pg if lacking > 0 else g.pg - g.p_min for g in units])
        room = np.clip(room, 0, MOST_ROOM_MW / case.base_mva) * shares
        added = room * math.copysign(min(abs(lacking) / max(room.sum(), 1e-12), 1), lacking)
        units, lacking = [replace(g, pg=g.pg + float(more)) for g, more in zip(units, added)], lacking - added.sum()
    return tuple(units)


def _with_loads(case: Case, factors: Floats, added: Floats) -> Case:
    def scaled(part: Any, of_p: float, of_q: float, *powers: str) -> Any:
        names = {"gs": of_p, "bs": of_q} | dict(zip(powers, (of_p, of_q)))
        return replace(part, **{name: getattr(part, name) * factor for name, factor in names.items()})

    of_bus = {bus.number: each for bus, each in zip(case.buses, factors.T.tolist())}
    buses = []
    for bus, (p, q), drawn in zip(case.buses, added.T.tolist(), load_admittances(case).tolist()):
        of_p, of_q = of_bus[bus.number]
        shunt = bus.gs + (of_p - 1) * drawn.real, bus.bs + (of_q - 1) * drawn.imag
        parts = tuple(scaled(part, of_p, of_q) for part in bus.load_parts)
        buses.append(
            replace(bus, pd=bus.pd * of_p + p, qd=bus.qd * of_q + q, gs=shunt[0], bs=shunt[1], load_parts=parts)
        )
    listed = tuple(
        scaled(part, *of_bus[part.bus], "pd", "qd") if part.kind == "load" and part.bus in of_bus else part
        for part in case.inventory.parts
    )
    return replace(case, buses=tuple(buses), inventory=replace(case.inventory, parts=listed))
