"""How far some units can rise, as others fall, before the first requirement fails."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.errors import InputError, some
from solvers.grid.case import Case
from solvers.grid.moves import dispatch_limits
from solvers.grid.pickup import MOST_ROOM_MW
from solvers.grid.preconditions import require_power_flow
from solvers.problems.settings import ProblemSettings
from solvers.support.arrays import Floats
from solvers.support.settings import choice

_GROUP = re.compile(r"(gen|bus|area|zone):(\d{1,9})(?::(\w+))?", re.IGNORECASE | re.ASCII)


@dataclass(kw_only=True)
class Transfer(ProblemSettings):
    """It has one decision, so it is scanned and no method searches it."""

    maximises = from_own_flow = True
    name: str = choice("transfer")
    source: Any = None
    sink: Any = None
    """With `source`, a list of gen:BUS, gen:BUS:ID, area:N or zone:N."""

    def check(self, case: Case) -> None:
        require_power_flow(case)
        if both := [g.label for g, is_both in zip(case.generators, np.logical_and(*self.sides(case))) if is_both]:
            raise InputError(f"generator {some(both)} is in both problem.source and problem.sink")
        super().check(case)

    def sides(self, case: Case) -> tuple[np.ndarray, np.ndarray]:
        return _units(case, self.source, "problem.source"), _units(case, self.sink, "problem.sink")

    def rooms(self, case: Case, pg: Floats) -> tuple[Floats, Floats]:
        """How far each unit of the source can rise, and each of the sink fall. They share a transfer by these."""
        (lowest, highest), (source, sink) = dispatch_limits(case), self.sides(case)
        up, down = np.clip([highest - pg, pg - lowest], 0, MOST_ROOM_MW / case.base_mva)
        return up * source, down * sink


def _units(case: Case, given: object, key: str) -> np.ndarray:
    if not given:
        raise InputError(f"problem=transfer needs {key}, such as {key}=[gen:2] or [area:1]")
    chosen = np.zeros(len(case.generators), dtype=bool)
    for name in given if isinstance(given, list | tuple) else [given]:
        if not (match := _GROUP.fullmatch(str(name).replace(" ", ""))) or (match[3] and match[1].lower() != "gen"):
            raise InputError(f"{key} has '{name}', and each entry must be gen:BUS, gen:BUS:ID, area:N or zone:N")
        field = match[1].lower() if match[1].lower() in ("area", "zone") else "number"
        meant = [
            g.in_service
            and getattr(case.buses[case.position[g.bus]], field) == int(match[2])
            and (match[3] or g.id).upper() == g.id.upper()
            and not g.stands_for
            for g in case.generators
        ]
        if not any(meant):
            raise InputError(f"{key} has {name}, where {case.name} has no generator in service")
        chosen |= meant
    return chosen
