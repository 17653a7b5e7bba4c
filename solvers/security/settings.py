"""Which outages a dispatch must stay damped after, and how well."""

from dataclasses import dataclass

from solvers.conditions.condition import Struck
from solvers.conditions.flow import Flow
from solvers.conditions.settled import Settled
from solvers.errors import InputError
from solvers.grid.case import Case
from solvers.grid.outage_names import select_outages
from solvers.grid.outages import Outage
from solvers.stability.criterion import require_ratio

STATES: dict[str, tuple[type[Struck], ...]] = {"flow": (Flow,), "settled": (Settled,), "both": (Flow, Settled)}


@dataclass(frozen=True)
class Security:
    names: tuple[str, ...] = ()
    """Of outages, or of groups of them."""
    damping: float | None = None
    """The least damping ratio after an outage, if it is not the intact grid's."""
    check: str = "whole"
    state: str = "both"
    """Which of `STATES` must meet the criterion."""

    def __post_init__(self) -> None:
        require_ratio(self.damping, "stability.outage_damping")
        if self.check not in ("whole", "estimate"):
            raise InputError(f"stability.outage_check is {self.check}, and must be whole or estimate")
        if self.state not in STATES:
            raise InputError(f"stability.outage_state is {self.state}, and must be flow, settled or both")

    def __bool__(self) -> bool:
        return any(name != "none" for name in self.names)

    def outages(self, case: Case) -> list[Outage]:
        return select_outages(case, self.names, spurs_are_branches=False)

    def left_out(self, case: Case) -> list[Outage]:
        """The spurs that `branches` passes over, and that nothing else names."""
        if "branches" not in self.names:
            return []
        named = set(select_outages(case, [name.removeprefix("-") for name in self.names], spurs_are_branches=False))
        return [outage for outage in select_outages(case, ["spurs"]) if outage not in named]
