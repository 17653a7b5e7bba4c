"""Which outages a dispatch must be secure against, and in what sense."""

from dataclasses import dataclass, replace

from solvers.conditions.condition import Struck
from solvers.conditions.flow import Flow
from solvers.conditions.settled import Settled
from solvers.errors import InputError
from solvers.grid.case import Case
from solvers.grid.load_error import with_load_error
from solvers.grid.outage_names import select_outages
from solvers.grid.outages import Outage
from solvers.stability.criterion import require_ratio

STATES: dict[str, tuple[type[Struck], ...]] = {"flow": (Flow,), "settled": (Settled,), "both": (Flow, Settled)}
LEVELS = 10
"""Of load on either side, for the intact grid: where modes meet, damping dips between the ends of a range."""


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

    load_error: float = 0.0
    """The share by which all load may be higher or lower, intact and after each."""

    def __post_init__(self) -> None:
        if not (isinstance(self.load_error, int | float) and 0 <= self.load_error < 1):
            raise InputError(f"stability.load_error is {self.load_error}, and must be a share below 1, such as 0.02")
        require_ratio(self.damping, "stability.outage_damping")
        if self.check not in ("whole", "estimate"):
            raise InputError(f"stability.outage_check is {self.check}, and must be whole or estimate")
        if self.state not in STATES:
            raise InputError(f"stability.outage_state is {self.state}, and must be flow, settled or both")
        if self.limits not in ("report", "enforce"):
            raise InputError(f"stability.outage_limits is {self.limits}, and must be report or enforce")

    def __bool__(self) -> bool:
        return bool(self.load_error) or any(name != "none" for name in self.names)

    @property
    def enforces(self) -> bool:
        return bool(self) and self.limits == "enforce"

    def outages(self, case: Case) -> list[Outage]:
        """With each error of load as one more, alone and with each of them."""
        named = select_outages(case, self.names, spurs_are_branches=False)
        ends = [self.load_error, -self.load_error] * bool(self.load_error)
        events: list[tuple[Outage | None, float]] = [
            (None, end * (k / LEVELS)) for end in ends for k in range(LEVELS, 0, -1)
        ]
        events += [(outage, end) for outage in named if not outage.load_error for end in ends]
        return [*named, *(with_load_error(case, *event) for event in events)]

    def left_out(self, case: Case) -> list[Outage]:
        """The spurs that `branches` passes over, and that nothing else names."""
        if "branches" not in self.names:
            return []
        named = {replace(outage, name="") for outage in self.outages(case)}
        return [each for each in select_outages(case, [*self.names, "spurs"]) if replace(each, name="") not in named]
