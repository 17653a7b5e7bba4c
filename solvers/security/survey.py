"""What is known of each outage at one dispatch. It looks no further than it must to find some that fail."""

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from solvers.grid.outages import Outage
from solvers.security.checker import Checker
from solvers.security.checks import OutageCheck
from solvers.stability.pencil import count_states
from solvers.support.arrays import Complexes, Floats

SIFT_FROM = 2e6
"""Outages times states squared. From here on, estimates come first even if all get a whole check in the end."""
FIRST_SUSPECTS = 96
BATCH, ENOUGH_FAILING = 8, 6


@dataclass(frozen=True)
class Survey:
    checker: Checker
    outages: Sequence[Outage]
    x: Floats
    modes: Complexes
    """The intact grid's."""
    harms: dict[Outage, float] = field(default_factory=dict)
    """What each outage added to the intact grid's excess, with its unrest, where it was last looked at."""
    _known: dict[Outage, OutageCheck] = field(default_factory=dict)
    _closely_seen: set[Outage] = field(default_factory=set)
    """Those that have had the second tier of estimates."""

    @property
    def checks(self) -> list[OutageCheck]:
        """Those made so far, worst first."""
        return sorted(self._known.values(), key=lambda check: -check.excess)

    def at(self, x: Floats, modes: Complexes) -> "Survey":
        """That of another dispatch, which remembers this one and those before."""
        level = self._level
        harms = {outage: check.excess + check.unrest - level for outage, check in self._known.items()}
        return replace(self, x=x, modes=modes, harms=self.harms | harms, _known={}, _closely_seen=set())

    def look_at(self, outages: Sequence[Outage]) -> None:
        if new := [outage for outage in outages if outage not in self._known]:
            self._note(self.checker.glanced(self.x, new, False) if self._sifts else self.checker.whole(self.x, new))

    def confirm(self) -> None:
        """So that none is left in doubt."""
        self._look_closer([c.outage for c in self._in_doubt() if c.outage not in self._closely_seen])
        self._note(self.checker.confirmed(self.x, self._known.values()))

    def failing(self, excused: Collection[Hashable]) -> list[OutageCheck]:
        """Some that surely fail, worst first. If none does, every outage has had the check that it needs here."""
        for outages in self._by_suspicion(excused):
            self.look_at(outages)
            rough = [c for c in self._in_doubt() if c.outage not in self._closely_seen]
            if self._search(rough, self._look_closer, excused):
                return self._failed(excused)
        if not self._search(self._in_doubt(), self.check, excused) and not self.checker.accepts_estimates:
            self._search([check for check in self.checks if check.checked == "estimate"], self.check, excused)
        return self._failed(excused)

    def _search(
        self, worst_first: list[OutageCheck], look: Callable[[list[Outage]], None], excused: Collection[Hashable]
    ) -> bool:
        """Whether any fails. It looks on for as long as none does, or more and more do."""
        waiting, size = [check.outage for check in worst_first if check.outage not in excused], BATCH
        failing = len(self._failed(excused))
        while waiting and failing < ENOUGH_FAILING:
            look(waiting[:size])
            earlier, failing, waiting = failing, len(self._failed(excused)), waiting[size:]
            if 0 < failing == earlier:
                break  # the rest look better still, and the dispatch is about to change
            size = BATCH if failing else 2 * size
        return failing > 0

    def _in_doubt(self) -> list[OutageCheck]:
        return sorted((c for c in self.checks if c.is_in_doubt), key=lambda check: -check.excess - check.unrest)

    def _look_closer(self, outages: list[Outage]) -> None:
        self._closely_seen.update(outages)
        self._note(self.checker.glanced(self.x, outages) if outages else [])
        # One that even this can tell nothing of is likely to fail.
        self.check([each for each in outages if self._known[each].is_in_doubt and not self._known[each].mode])

    def check(self, outages: list[Outage]) -> None:
        self._note(self.checker.whole(self.x, outages))

    def _by_suspicion(self, excused: Collection[Hashable]) -> Iterator[Sequence[Outage]]:
        """First those that have done the most harm, and then ever more of the others."""
        harms = {outage: self.harms.get(outage, np.inf) for outage in self.outages if outage not in excused}
        ranked = sorted(harms, key=lambda outage: -harms[outage])
        count = max(sum(outage not in self.harms for outage in ranked), FIRST_SUSPECTS)
        while count < len(ranked):
            yield ranked[:count]
            count *= 4
        yield self.outages

    @property
    def _level(self) -> float:
        return float(self.checker.inquiry.criterion.excess(self.modes).max()) if len(self.modes) else 0.0

    @property
    def _sifts(self) -> bool:
        return self.checker.accepts_estimates or len(self.outages) * count_states(self.checker.case) ** 2 > SIFT_FROM

    def _failed(self, excused: Collection[Hashable]) -> list[OutageCheck]:
        return [c for c in self.checks if not (c.secure or c.is_in_doubt or c.outage in excused)]

    def _note(self, checks: list[OutageCheck]) -> None:
        self._known.update((check.outage, check) for check in checks)
