"""What every problem provides, and what it may ask of the run that solves it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from solvers.answers.attempt import Attempt
from solvers.errors import InputError, some
from solvers.files.outage_list import read_outage_names
from solvers.files.text import is_number
from solvers.grid.case import Case
from solvers.grid.outage_names import GROUPS, label_of, one_outage, outage_names, passed_over, select_outages
from solvers.grid.outages import Outage
from solvers.optimisation.problem import Problem
from solvers.security.checks import OutageCheck
from solvers.security.screening import Contingency, split_islanding
from solvers.support.settings import Settings, setting


class Solver(Protocol):
    warnings: list[str]

    def solve(self, outages: Sequence[Outage]) -> Attempt:
        """Formulate with these outages, run the method, and verify."""
        ...

    def screen(self, case: Case, outages: Sequence[Outage]) -> list[Contingency]: ...

    def before_moves(self, attempt: Attempt, outages: Sequence[Outage]) -> list[OutageCheck]:
        """The attempt's dispatch after those of the outages that it was not secured against, with set-points held."""
        ...


@dataclass(kw_only=True)
class ProblemSettings(Settings):
    """A problem with its settings, which are also the keys under `problem` in a config.

    Every problem has the keys that screening reads, so that any case can be screened.
    """

    group = "problem"
    from_own_flow: ClassVar[bool] = False
    """Whether the objective measures a change from the case's own power flow."""
    maximises: ClassVar[bool] = False
    raises_damping: ClassVar[bool] = False
    """Whether the objective is the damping itself, of which `stability.damping` is then only the least."""
    name: str
    contingencies: Any = "branches"
    """`branches`, `generators`, `all`, `none`, a list of outages by name, or a file of them."""
    loading_margin: float = setting(0.05, least=0)
    """The share by which load must be able to grow after an outage."""

    def check(self, case: Case) -> None:
        """Refuse a case that lacks what this problem needs."""
        self.named_outages(case)

    def formulate(self, case: Case, outages: Sequence[Outage]) -> Problem:
        raise NotImplementedError

    def run(self, case: Case, solver: Solver) -> Attempt:
        if asked := [name for name in outage_names(self.contingencies) if name not in ("branches", "none")]:
            solver.warnings.append(
                f"problem={self.name} does not use problem.contingencies ({some(asked)}): "
                "to stay damped after those outages, give them as stability.outages"
            )
        return solver.solve([])

    def outages(self, case: Case) -> list[Outage]:
        return select_outages(case, self.names(case))

    def names(self, case: Case) -> tuple[str, ...]:
        return read_outage_names(self.contingencies, case, "problem.contingencies")

    def named_outages(self, case: Case) -> list[Outage]:
        """Those that were asked for one by one, and not in a group or a labelled list."""
        self.outages(case)
        return select_outages(
            case, [n for n in self.names(case) if not (n in GROUPS or label_of(n) or n.startswith("-"))]
        )


@dataclass(kw_only=True)
class CorrectiveSettings(ProblemSettings):
    """A problem that has a state of its own for each contingency, after corrective moves."""

    outage_probability: float = setting(0.01, above=0, below=1)
    outage_probabilities: Any = None
    """For the contingencies that have one of their own: by name, or as a list of NAME=PROBABILITY."""

    def probabilities(self, case: Case, outages: Sequence[Outage]) -> list[float]:
        """The intact grid's, and then each outage's."""
        own = self._own_probabilities(case)
        each = [own.get(outage, self.outage_probability) for outage in outages]
        if sum(each) >= 1 - 1e-12:
            raise InputError(
                f"{len(outages)} outages whose probabilities add up to {sum(each):g} leave none for the intact grid: "
                "lower problem.outage_probability, or name fewer problem.contingencies"
            )
        return [1 - math.fsum(each), *each]

    def _own_probabilities(self, case: Case) -> dict[Outage, float]:
        given, found, key = self.outage_probabilities or {}, {}, "problem.outage_probabilities"
        pairs = given.items() if isinstance(given, Mapping) else [n.rpartition("=")[::2] for n in outage_names(given)]
        for name, value in pairs:
            if not (name and is_number(str(value)) and 0 < float(value) < 1):
                raise InputError(f"{key} has {name}={value}: give each outage's name, and a number between 0 and 1")
            if (outage := one_outage(case, str(name), self.names(case))) not in self.outages(case):
                raise InputError(f"{key} has {name}, which is none of problem.contingencies")
            found[outage] = float(value)
        return found

    def check(self, case: Case) -> None:
        self._own_probabilities(case)
        _, islanding = split_islanding(case, self.outages(case))
        if refused := [outage.name for outage in self.named_outages(case) if outage in islanding]:
            raise InputError(f"outage {some(refused)} splits the grid into islands, which cannot be secured")

    def securable(self, case: Case, solver: Solver) -> tuple[list[Outage], dict[Outage, list[int]]]:
        """The contingencies that leave the grid whole, and those that do not."""
        outages, islanding = split_islanding(case, self.outages(case))
        solver.warnings += passed_over(case, self.names(case))
        if islanding:
            solver.warnings.append(f"not secured, as they split the grid: {some([o.name for o in islanding], 12)}")
        return outages, islanding

    def warn_of_held_set_points(self, attempt: Attempt, outages: Sequence[Outage], solver: Solver) -> Attempt:
        """An oscillation starts before anyone can make the corrective moves that this problem counts on."""
        failing = sorted((c for c in solver.before_moves(attempt, outages) if not c.secure), key=lambda c: -c.excess)
        if failing:
            solver.warnings.append(
                "the criterion holds only after corrective moves. With set-points held, "
                f"{some([f'after {c.name} {c.reason}' for c in failing], 3)}: set stability.outages to secure that too"
            )
        return attempt
