"""A transfer limit, verified like any other answer, with what stops it and the damping on the way there."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from solvers.answers.alarms import alarms
from solvers.answers.diagnosis import limiting_mode, owners
from solvers.answers.fragility import Fragility, fragility
from solvers.answers.remedies import of_limiting
from solvers.answers.result import Result, TransferLimit
from solvers.answers.verify import CheckedState, check_state
from solvers.errors import NumericalError, some
from solvers.evaluator import Evaluator
from solvers.grid.after_outage import AfterOutage
from solvers.grid.limits import TOLERANCE, limit_faults
from solvers.grid.load_error import NOTHING
from solvers.grid.moves import dispatch_limits
from solvers.grid.names import Names
from solvers.grid.network import Network
from solvers.grid.outages import Outage
from solvers.grid.point import Point
from solvers.problems.transfer import Transfer
from solvers.running.analysis import state_at
from solvers.running.job import Job
from solvers.running.scan import STEPS, Scan
from solvers.security.checker import Checker
from solvers.security.checks import OutageCheck, ranked, worth_telling
from solvers.security.flows import with_limits
from solvers.stability.assessment import Inquiry
from solvers.stability.start import at_own_state
from solvers.support.progress import Step


def run_transfer(job: Job, problem: Transfer, evaluator: Evaluator, report: Callable[[Step], None]) -> Result:
    with threadpool_limits(1):
        return _Corridor(job, problem, evaluator, report).result()


class _Corridor:
    def __init__(self, job: Job, problem: Transfer, evaluator: Evaluator, report: Callable[[Step], None]) -> None:
        self.began, self.job, self.case, self.report = time.perf_counter(), job, job.case, report
        self.inquiry = Inquiry(at_own_state(job.intact_criterion, job.case, job.eigensolver), job.eigensolver)
        self.checker = Checker.of(job.case, self.inquiry, job.security, evaluator)
        self.own = state_at(job.case, job.start)
        self.rooms = problem.rooms(job.case, self.own.pg)
        self.point_at, self.scan = cache(self._point_at), Scan(self._checks)

    def result(self) -> Result:
        job, scan, events = self.job, self.scan, [NOTHING, *self.job.security.outages(self.case)]
        mw, plain, stops = 0.0, None, scan.failing(0.0, events)
        if not (steady := Scan(self._limits)).failing(0.0, [NOTHING]):
            # Beyond the room, since the reference's share differs by the losses.
            top = 2 * self.case.base_mva * min(float(room.sum()) for room in self.rooms)
            plain, limits = steady.limit(top, [NOTHING])
            for each in np.linspace(0, plain, STEPS + 1).tolist():
                scan.at(each, [NOTHING])
        if is_solved := plain is not None and not stops:
            mw, stops = scan.limit(plain or 0, events)
            stops = stops or limits or [OutageCheck(NOTHING, self._no_room())]
        state, named = self._state(mw, self.inquiry), {check.outage for check in stops}
        checks = [
            replace(check, binding=True, binding_reason="it stops the transfer")
            if check.secure and check.outage in named
            else check
            for check in ranked(scan.at(mw, events[1:]), self.checker.inquiry.criterion)
        ]
        checks = worth_telling(checks, job.security.load_error)
        names, limiting = Names.of(self.case, events[1:]), limiting_mode([state], checks)
        cause = names.added(some([_told(check) for check in stops], 3, "; "))
        message = f"verified by a fresh power flow: {mw:,.2f} MW can be transferred. Beyond that, {cause}"
        if not is_solved:
            advice = "Relax that limit, or start from a dispatch that meets it: start=RUN"
            advice += ", or case.limits=no_worse" * (plain is None)
            message = f"no transfer is secure, since already with none, {cause}. {advice}"
        fragile = fragility(self.case, [state], checks, self.checker) if is_solved else Fragility()
        warnings = [fragile.warning, *alarms(self.case, job.security, checks), *state.warnings, *self.case.warnings]
        seconds = time.perf_counter() - self.began
        return Result(
            *(self.case, "solved" if is_solved else "infeasible", message, mw, "MW", [state]),
            *(len(scan.seen), [], seconds, {"scan": seconds}, [*map(names.added, filter(None, warnings))]),
            limiting_mode=of_limiting(limiting, self.case, state.point.vector) if limiting else None,
            limiting_outage=limiting.outage if limiting else None,
            outages=checks,
            outages_left_out=[outage.name for outage in job.security.left_out(self.case)],
            fragility=fragile.fall,
            transfer=TransferLimit(cause, stops[0].name or None, plain, _curve(scan, events)),
        )

    def _no_room(self) -> str:
        return "the sink has no room to fall" if self.rooms[0].any() else "the source has no room to rise"

    def _point_at(self, mw: float) -> Point:
        """A unit that reaches a Q limit holds that, and no longer its voltage."""
        up, down = (room / (room.sum() or 1) for room in self.rooms)
        moves = (up - down) * mw / self.case.base_mva
        ratios = np.array([generator.q_per_p or 0 for generator in self.case.generators])
        start = replace(self.own, pg=self.own.pg + moves, qg=self.own.qg + ratios * moves)
        return AfterOutage(self.case, NOTHING, start).point

    def _limits(self, mw: float, events: Sequence[Outage]) -> list[OutageCheck]:
        """Those of the intact grid's steady state."""
        try:
            point = self.point_at(mw)
        except NumericalError:
            return [OutageCheck(NOTHING, "there is no power flow")]
        lowest, highest = dispatch_limits(self.case)
        moved = np.maximum(lowest - point.pg, point.pg - highest) > TOLERANCE
        faults = [*limit_faults(Network(self.case), point)] or [
            f"{unit} passes its move limit" for unit, has in zip(self.case.generators, moved) if has and unit.in_service
        ]
        return [OutageCheck(NOTHING, some(faults, 2), excess=-math.inf)]

    def _state(self, mw: float, inquiry: Inquiry) -> CheckedState:
        inquiry = replace(inquiry, held_too=bool(inquiry.criterion))
        return check_state(self.case, (None, self.point_at(mw).vector, inquiry), self.checker.evaluator)

    def _checks(self, mw: float, events: Sequence[Outage]) -> list[OutageCheck]:
        self.report(Step(f"checking a transfer of {mw:,.1f} MW"))
        outages, security, x = [each for each in events if each != NOTHING], self.job.security, self.point_at(mw).vector
        checks = self.checker.as_asked(x, security, outages) if self.inquiry.criterion else []
        checks = with_limits(self.case, checks, self.checker.flows(x, outages * security.enforces))
        checks += [self._intact(mw)] if NOTHING in events else []
        return [self._strictly(check) for check in checks] if mw else checks

    def _strictly(self, check: OutageCheck) -> OutageCheck:
        """Where damping falls slowly, verification's tolerance would be worth many MW. Only the start may use it."""
        (start,) = self.scan.at(0.0, [check.outage])
        if check.secure and check.excess > max(start.excess, 0):
            return replace(check, reason=f"the mode at {check.mode} reaches the limit")
        return check

    def _intact(self, mw: float) -> OutageCheck:
        state = self._state(mw, replace(self.inquiry, detailed=0))
        check, worst = (
            OutageCheck(NOTHING, some(state.faults, 2), *state.stability.figures, excess=-math.inf),
            state.stability.worst(),
        )
        if state.faults or not (self.inquiry.criterion and worst):
            return check
        reason = (
            ""
            if state.is_stable_enough
            else state.stability.flaw or f"the mode at {worst[2]}{worst[1].condition} misses the limit"
        )
        return replace(check, reason=reason, mode=worst[2], excess=worst[0])


def _told(check: OutageCheck) -> str:
    whose = f", and is {owners(check.mode)}" if check.mode and check.mode.participants and check.excess > 0 else ""
    return (f"{check.where[1:]}, " if check.name else "") + check.reason + whose


def _curve(scan: Scan, events: Sequence[Outage]) -> list[dict[str, float | None]]:
    """After the outages only where all of them were checked."""
    points = []
    for mw, known in sorted(scan.seen.items()):
        if NOTHING in known:
            after = [known[event].min_damping for event in events[1:]] if len(known) == len(events) else []
            least = None if None in after else min(filter(None, after), default=None)
            points.append({"mw": mw, "min_damping": known[NOTHING].min_damping, "outage_damping": least})
    return points
