"""A survey saves checks, and must lose no failing outage by it."""

import pytest
from support import spectrum

from solvers import load_case
from solvers.evaluator import InProcess
from solvers.grid.outage_names import select_outages
from solvers.grid.power_flow import power_flow
from solvers.security.checker import Checker
from solvers.security.checks import check_whole
from solvers.security.estimates import estimate_outage
from solvers.security.survey import Survey
from solvers.stability.assessment import Inquiry
from solvers.stability.criterion import Criterion
from solvers.stability.start import at_own_state


class Tally(InProcess):
    def __init__(self):
        self.done = []

    def map(self, job, case, items):
        self.done += [
            (job, getattr(item, "is_thorough", None), getattr(item, "strike", item).outage)
            for item in items
            if job in (check_whole, estimate_outage)
        ]
        return super().map(job, case, items)


@pytest.mark.parametrize("accepts_estimates", [True, False])
def test_it_finds_each_failing_outage_in_the_end_and_checks_none_twice(accepts_estimates, monkeypatch):
    monkeypatch.setattr("solvers.security.survey.SIFT_FROM", 0)
    monkeypatch.setattr("solvers.security.survey.FIRST_SUSPECTS", 2)
    case, tally = load_case("ne39"), Tally()
    inquiry = Inquiry(at_own_state(Criterion(damping=0.015), case, "dense").after_outage(None))
    x, outages = power_flow(case).vector, select_outages(case, ["all"])
    secure = {check.outage: check.secure for check in Checker(case, inquiry, InProcess()).whole(x, outages)}
    innocent = [outage for outage in outages if secure[outage]][:5]
    misleading = {outage: 1.0 if outage in innocent else -1.0 for outage in outages}
    checker = Checker(case, inquiry, tally, accepts_estimates=accepts_estimates)
    survey, found = Survey(checker, outages, x, spectrum(case), misleading), set()
    while failing := survey.failing(excused=found):
        found.add(failing[0].outage)
    survey.confirm()
    assert len(innocent) == 5 and found and {check.outage: check.secure for check in survey.checks} == secure
    assert found == {outage for outage in outages if not secure[outage]} and len(set(tally.done)) == len(tally.done)
    assert any(check.checked == "estimate" for check in survey.checks) == accepts_estimates
