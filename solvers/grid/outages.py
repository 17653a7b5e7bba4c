"""What an outage takes out of service, and whether the grid stays in one piece."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solvers.grid.case import Case
from solvers.grid.topology import branch_ends, outside_largest_part


@dataclass(frozen=True)
class Outage:
    """The loss of one circuit, transformer or generator, with all that it cuts off. Places are the case's."""

    name: str
    """`4-5`, or `4-5:2` among parallel circuits; `4-5-6` for three windings; `gen:30`, or `gen:30:2`."""
    ends: tuple[int, ...]
    """The buses of a branch or a three-winding transformer, or a generator's bus twice."""
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    dead_buses: tuple[int, ...] = ()
    splits: bool = False
    """Whether it is a spur: one that cuts off more than its own star point."""

    @property
    def branch(self) -> int | None:
        return self.branches[0] if self.branches else None

    @property
    def generator(self) -> int | None:
        return None if self.branches else self.generators[0]


def branches_in_service(case: Case, *outages: Outage | None) -> np.ndarray:
    closed = _in_service(case)[0].copy()
    closed[[k for outage in outages if outage for k in outage.branches]] = False
    return closed


def generators_in_service(case: Case, outage: Outage | None) -> np.ndarray:
    running = _in_service(case)[1].copy()
    running[list(outage.generators if outage else ())] = False
    return running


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
