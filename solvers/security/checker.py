"""Checks many outages through an evaluator: each in whole, or only those that an estimate leaves in doubt."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

from solvers.conditions.flow import Flow
from solvers.errors import NumericalError
from solvers.evaluator import Evaluator, Item
from solvers.grid.case import Case
from solvers.grid.load_error import loses_nothing
from solvers.grid.outages import Outage
from solvers.security.basis import Basis, bases_at
from solvers.security.checks import UNCHECKED, OutageCheck, Strike, check_whole
from solvers.security.estimates import Glance, estimate_outage
from solvers.security.flows import check_flow, estimate_flow
from solvers.security.settings import Security
from solvers.stability.assessment import Inquiry
from solvers.stability.criterion import Criterion
from solvers.support.arrays import Floats
from solvers.support.progress import Step

BUSES_PER_BATCH = 30_000
"""Times outages: a batch takes a few seconds, so that progress shows."""
ESTIMATES = 160
"""They take as long as one whole check."""
CONFIRMED = 3
"""So many of the worst that fail by an estimate get a whole check, which tells of their modes in full."""


@dataclass(frozen=True)
class Checker:
    case: Case
    inquiry: Inquiry
    evaluator: Evaluator
    report: Callable[[Step], None] = lambda step: None
    state: str = "both"
    intact: Criterion | None = None
    """For an event that takes nothing out, if that is not the inquiry's."""
    accepts_estimates: bool = False
    _bases: dict[tuple[bytes, Inquiry], tuple[Basis, ...]] = field(default_factory=dict, compare=False)
    """Of the last dispatch, since its outages may be asked for a few at a time."""

    @staticmethod
    def of(
        case: Case,
        inquiry: Inquiry,
        security: Security,
        evaluator: Evaluator,
        report: Callable[[Step], None] = lambda step: None,
    ) -> "Checker":
        """From the intact grid's inquiry."""
        intact, after = (inquiry.criterion.after_outage(damping) for damping in (None, security.damping))
        inquiry = replace(inquiry, criterion=after)
        return Checker(case, inquiry, evaluator, report, security.state, intact, security.check == "estimate")

    def inquiry_of(self, outage: Outage) -> Inquiry:
        return replace(self.inquiry, criterion=self.intact) if self.intact and loses_nothing(outage) else self.inquiry

    def eased(self, by: float) -> "Checker":
        inquiry = replace(self.inquiry, criterion=self.inquiry.criterion.eased(by))
        return replace(self, inquiry=inquiry, intact=self.intact and self.intact.eased(by))

    def as_asked(self, x: Floats, security: Security, only: Sequence[Outage] | None = None) -> list[OutageCheck]:
        outages = security.outages(self.case) if only is None else only
        return (self.estimated if outages and security.check == "estimate" else self.whole)(x, outages)

    def whole(self, x: Floats, outages: Sequence[Outage]) -> list[OutageCheck]:
        strikes = [Strike(outage, x, replace(self.inquiry_of(outage), detailed=0), self.state) for outage in outages]
        return self._each("checking outages", check_whole, strikes, BUSES_PER_BATCH)

    def flows(self, x: Floats, outages: Sequence[Outage]) -> list[OutageCheck]:
        job = estimate_flow if self.accepts_estimates else check_flow
        return self._each("solving power flows", job, [(outage, x) for outage in outages], ESTIMATES * BUSES_PER_BATCH)

    def glanced(self, x: Floats, outages: Sequence[Outage], thorough: bool = True) -> list[OutageCheck]:
        """Estimates alone, of one tier or both. One that is left in doubt does not count as secure."""
        try:
            bases = self._bases_at(x)
        except NumericalError:
            return self.whole(x, outages)
        stricter = [outage for outage in outages if loses_nothing(outage) and self.inquiry_of(outage) != self.inquiry]
        glances = [
            Glance(Strike(each, x, self.inquiry, self.state), bases, thorough)
            for each in outages
            if each not in stricter
        ]
        checks = self._each("estimating outages", estimate_outage, glances, ESTIMATES * BUSES_PER_BATCH)
        checks = [replace(check, reason=UNCHECKED) if check.is_in_doubt else check for check in checks]
        return checks + self.whole(x, stricter)

    def estimated(self, x: Floats, outages: Sequence[Outage]) -> list[OutageCheck]:
        found = {check.outage: check for check in self.glanced(x, outages)}
        found |= {check.outage: check for check in self.confirmed(x, found.values())}
        return list(found.values())

    def confirmed(self, x: Floats, checks: Collection[OutageCheck]) -> list[OutageCheck]:
        """Whole checks of the estimates that are in doubt, and of those that fail, or the worst of them."""
        failing = sorted((check for check in checks if check.mode and not check.secure), key=lambda c: -c.excess)
        failing = failing[:CONFIRMED] if self.accepts_estimates else failing
        wanted = [*failing, *(check for check in checks if check.is_in_doubt)]
        return self.whole(x, [*dict.fromkeys(check.outage for check in wanted if check.checked == "estimate")])

    def _bases_at(self, x: Floats) -> tuple[Basis, ...]:
        if (key := (x.tobytes(), self.inquiry)) not in self._bases:
            self._bases.clear()
            self._bases[key] = bases_at(self.case, x, self.state != Flow.name, self.inquiry, self.evaluator)
        return self._bases[key]

    def _each(
        self, name: str, job: Callable[[Case, Item], OutageCheck], items: Sequence[Item], buses_per_batch: int
    ) -> list[OutageCheck]:
        checks: list[OutageCheck] = []
        size = max(buses_per_batch // len(self.case.buses), 16)
        for first in range(0, len(items), size):
            worst = max((check for check in checks if check.mode), key=lambda check: check.excess, default=None)
            self.report(Step(name, first, len(items), f"{worst.mode} with {worst.name} out" if worst else ""))
            checks += self.evaluator.map(job, self.case, items[first : first + size])
        return checks
