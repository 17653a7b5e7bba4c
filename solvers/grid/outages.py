"""What an outage takes out of service, and whether the grid stays in one piece."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from solvers.grid.case import Case
from solvers.grid.topology import branch_ends, outside_largest_part
from solvers.support.arrays import Floats


@dataclass(frozen=True)
class Outage:
    """The loss of one or more elements, with all that they cut off. Places are the case's."""

    name: str
    """`4-5`, or `4-5:2` among parallel circuits; `4-5-6` for three windings; `gen:30`, or `gen:30:2`; or a label."""
    ends: tuple[int, ...]
    """The buses of a branch or a three-winding transformer, or another element's bus twice, for each element."""
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    dead_buses: tuple[int, ...] = ()
    splits: bool = False
    """Whether it is a spur: one that cuts off more than its own buses, such as a star point."""
    loads: tuple[tuple[int, float, float], ...] = ()
    """Buses, each with the shares of its P and Q load that are lost."""
    shunts: tuple[tuple[int, complex], ...] = ()
    """Buses, each with the admittance that is lost."""
    load_ids: tuple[tuple[int, str], ...] = ()
    """The bus and id of each load that is lost."""
    load_error: float = 0.0
    """The share by which all load that is left differs from its forecast."""
    elements: str = field(default="", compare=False)
    """The name that it would have without its label."""

    @property
    def branch(self) -> int | None:
        return self.branches[0] if self.branches else None


def branches_in_service(case: Case, *outages: Outage | None) -> np.ndarray:
    closed = _in_service(case)[0].copy()
    closed[[k for outage in outages if outage for k in outage.branches]] = False
    return closed


def generators_in_service(case: Case, outage: Outage | None) -> np.ndarray:
    running = _in_service(case)[1].copy()
    running[list(outage.generators if outage else ())] = False
    return running


def loads_served(case: Case, *outages: Outage | None) -> Floats:
    """The share of each bus's P load that is left, and that of its Q load."""
    served = np.ones((2, len(case.buses)))
    for outage in filter(None, outages):
        for bus, *shares in outage.loads:
            served[:, bus] -= shares
    served[:, [bus for outage in outages if outage for bus in outage.dead_buses]] = 0
    return served * load_factor(*outages)


def load_factor(*outages: Outage | None) -> float:
    return 1 + sum(outage.load_error for outage in outages if outage)


@lru_cache(maxsize=4)
def _in_service(case: Case) -> tuple[np.ndarray, np.ndarray]:
    return (
        np.array([branch.in_service for branch in case.branches], dtype=bool),
        np.array([generator.in_service for generator in case.generators], dtype=bool),
    )


def cut_off_buses(case: Case, *outages: Outage | None) -> list[int]:
    """The numbers of the buses that lie outside the largest connected part of the grid."""
    ends = branch_ends(case)[:, branches_in_service(case, *outages)]
    return [case.buses[k].number for k in outside_largest_part(ends, len(case.buses))]
