"""What is known of each outage at one dispatch. It looks no further than it must to find some that fail."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace

from solvers.grid.outages import Outage
from solvers.security.checker import Checker
from solvers.security.checks import OutageCheck
from solvers.stability.pencil import count_states
from solvers.support.arrays import Floats

SIFT_FROM = 2e6
"""Outages times states squared. From here on, estimates come first even if all get a whole check in the end."""
LEAST_SUSPECTS, SUSPECT_SHARE = 48, 0.1
BATCH, ENOUGH_FAILING = 8, 6


@dataclass(frozen=True)
class Survey:
    checker: Checker
    outages: Sequence[Outage]
    accepts_estimates: bool
    x: Floats
    suspects: Sequence[Outage]
    """These are checked first, since a check of all takes long."""
    _known: dict[Outage, OutageCheck] = field(default_factory=dict)

    @property
    def checks(self) -> list[OutageCheck]:
        """Those made so far, worst first."""
        return sorted(self._known.values(), key=lambda check: -check.excess)

    def at(self, x: Floats, excused: Collection[Hashable]) -> "Survey":
        """That of another dispatch, whose suspects are the outages that could stand worst at this one."""
        most = max(LEAST_SUSPECTS, round(SUSPECT_SHARE * len(self.outages)))
        # An estimate that was in doubt will be so again, whatever its whole check found.
        risky = sorted(
            self.checks, key=lambda check: (self._sifts and check.checked != "whole", -check.excess - check.doubt)
        )
        suspects = [check.outage for check in risky if check.outage not in excused][:most]
        return replace(self, x=x, suspects=self.outages if len(self.outages) <= 2 * most else suspects, _known={})

    def look_at(self, outages: Sequence[Outage]) -> None:
        if new := [outage for outage in outages if outage not in self._known]:
            self._note((self.checker.glanced if self._sifts else self.checker.whole)(self.x, new))

    def failing(self, excused: Collection[Hashable]) -> list[OutageCheck]:
        """Some that fail a whole check, worst first. If none does, every outage has had the check that it needs."""
        for outages, trusting in (self.suspects, True), (self.outages, True), (self.outages, self.accepts_estimates):
            self.look_at(outages)
            waiting = [c.outage for c in self.checks if c.checked == "estimate" and not (trusting and c.secure)]
            failing, size = self._failed(excused), BATCH
            while waiting and len(failing) < ENOUGH_FAILING:
                self._note(self.checker.whole(self.x, waiting[:size]))
                earlier, failing, waiting = failing, self._failed(excused), waiting[size:]
                if 0 < len(failing) == len(earlier):
                    break  # the rest look better still, and the dispatch is about to change
                size = BATCH if failing else 2 * size
            if failing:
                break
        return failing

    @property
    def _sifts(self) -> bool:
        return self.accepts_estimates or len(self.outages) * count_states(self.checker.case) ** 2 > SIFT_FROM

    def _failed(self, excused: Collection[Hashable]) -> list[OutageCheck]:
        return [c for c in self.checks if not c.secure and c.checked == "whole" and c.outage not in excused]

    def _note(self, checks: list[OutageCheck]) -> None:
        self._known.update((check.outage, check) for check in checks)
