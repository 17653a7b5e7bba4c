"""The problems' settings, which are also the keys under `problem` in a config."""

from dataclasses import dataclass
from typing import Any

from solvers.grid.case import Case
from solvers.grid.outages import GROUPS, Outage, select_outages
from solvers.settings import Settings, choice, setting


@dataclass(kw_only=True)
class ProblemSettings(Settings):
    """Every problem has the keys that screening reads, so that any case can be screened."""

    group = "problem"
    name: str
    contingencies: Any = "branches"
    """`branches`, `generators`, `all`, `none`, or a list of outages by name."""
    loading_margin: float = setting(0.05, least=0)
    """The share by which load must be able to grow after an outage."""

    def outages(self, case: Case) -> list[Outage]:
        return select_outages(case, self._names())

    def named_outages(self, case: Case) -> list[Outage]:
        """Those that were asked for one by one."""
        names = [name for name in self._names() if name not in GROUPS]
        return select_outages(case, names) if names else []

    def _names(self) -> list[str]:
        wanted = self.contingencies if isinstance(self.contingencies, list | tuple) else [self.contingencies]
        # A branch may also be given as results give it: [from, to].
        return ["-".join(map(str, item)) if isinstance(item, list | tuple) else str(item) for item in wanted]


@dataclass(kw_only=True)
class Cost(ProblemSettings):
    name: str = choice("cost")


@dataclass(kw_only=True)
class Welfare(ProblemSettings):
    name: str = choice("welfare")


@dataclass(kw_only=True)
class MinShift(ProblemSettings):
    name: str = choice("min_shift")


@dataclass(kw_only=True)
class ExpectedSecurity(ProblemSettings):
    name: str = choice("expected_security")
    outage_probability: float = setting(0.01, above=0, below=1)


@dataclass(kw_only=True)
class Redispatch(ProblemSettings):
    name: str = choice("redispatch")
    outage_probability: float = setting(0.01, above=0, below=1)
    voltage_penalty: float = setting(100.0, above=0)
    """$/h for each per unit by which a generator's voltage moves."""
    curtailment_cost: float = setting(10.0, above=0)
    """$/MWh of load not served."""


PROBLEMS: dict[str, type[ProblemSettings]] = {
    kind.name: kind for kind in (Cost, Welfare, ExpectedSecurity, Redispatch, MinShift)
}
