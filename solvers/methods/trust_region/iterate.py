"""A dispatch that a search has reached, with its modes."""

from dataclasses import dataclass

from solvers.optimisation.ipopt import Answer
from solvers.optimisation.monitor import FEASIBLE, Reading


@dataclass(frozen=True)
class Iterate:
    answer: Answer
    reading: Reading

    @property
    def violation(self) -> float:
        return self.reading.violation

    @property
    def is_feasible(self) -> bool:
        return self.violation <= FEASIBLE

    @property
    def standing(self) -> tuple[float, float]:
        """Less is better: stability first, and then the objective."""
        return max(self.violation, FEASIBLE), self.answer.objective
