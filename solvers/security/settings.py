"""Which outages a dispatch must be secure against, and in what sense."""

from dataclasses import dataclass, replace

from solvers.conditions.condition import Struck
from solvers.conditions.flow import Flow
from solvers.conditions.settled import Settled
from solvers.errors import InputError
from solvers.grid.case import Case
from solvers.grid.outage_names import select_outages
from solvers.grid.outages import Outage
from solvers.stability.criterion import require_ratio

STATES: dict[str, tuple[type[Struck], ...]] = {"flow": (Flow,), "settled": (Settled,), "both": (Flow, Settled)}


def in_words(state: str) -> str:
    return " and ".join(f"the {kind.name}" for kind in STATES[state]) + " state"


@dataclass(frozen=True)
class Security:
    names: tuple[str, ...] = ()
    """Of outages, or of groups of them."""
    damping: float | None = None
    """The least damping ratio after an outage, if it is not the intact grid's."""
    check: str = "whole"
    state: str = "both"
    """Which of `STATES` must meet the criterion."""
    limits: str = "report"
    """`enforce` if ratings, voltage limits and P limits must hold after each."""

    def __post_init__(self) -> None:
        require_ratio(self.damping, "stability.outage_damping")
        if self.check not in ("whole", "estimate"):
            raise InputError(f"stability.outage_check is {self.check}, and must be whole or estimate")
        if self.state not in STATES:
            raise InputError(f"stability.outage_state is {self.state}, and must be flow, settled or both")
        if self.limits not in ("report", "enforce"):
            raise InputError(f"stability.outage_limits is {self.limits}, and must be report or enforce")

    def __bool__(self) -> bool:
        return any(name != "none" for name in self.names)

    @property
    def enforces(self) -> bool:
        return bool(self) and self.limits == "enforce"

    def outages(self, case: Case) -> list[Outage]:
        return select_outages(case, self.names, spurs_are_branches=False)

    def left_out(self, case: Case) -> list[Outage]:
        """The spurs that `branches` passes over, and that nothing else names."""
        if "branches" not in self.names:
            return []
        named = {replace(outage, name="") for outage in self.outages(case)}
        return [each for each in select_outages(case, [*self.names, "spurs"]) if replace(each, name="") not in named]
