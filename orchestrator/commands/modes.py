"""`sssopf modes`: modal analysis at the case's own power flow, intact and after outages."""

from orchestrator.configuring.passwords import shareable
from orchestrator.configuring.schema import CaseConfig, Resolved, build, criterion_of, name_outages, security_of
from orchestrator.configuring.sweep import Sweep
from orchestrator.executors import choose_executor
from orchestrator.executors.tasks import Failure, Progress, Task
from orchestrator.presenting import console
from orchestrator.presenting.findings import word_for_passing
from orchestrator.running.runs import SECONDS_PER_OUTAGE_AND_BUS
from orchestrator.storing import provenance
from orchestrator.storing.own_files import require_replaceable
from orchestrator.storing.store import FORMAT, Store, write_json
from solvers.answers.result import labels, outage_to_dict, state_to_dict
from solvers.answers.verify import CheckedState
from solvers.errors import NumericalError
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.grid.names import Names
from solvers.running.analysis import analyse, require_analysable
from solvers.security.checks import OutageCheck
from solvers.stability.modes import Mode
from solvers.stability.spectrum import or_unasked

SHOWN, SHOWN_OUTAGES = 6, 15
SECONDS_PER_BUS = 2e-3


def analyse_modes(sweep: Sweep) -> None:
    config = sweep.only("modes")
    name_outages(config, case := build(CaseConfig, config["case"], "case.").load())
    criterion, security, path = criterion_of(config), security_of(config, case), sweep.folder / "modes.json"
    require_analysable(case, criterion, security, config["eigensolver"])
    require_replaceable([path])
    seconds = (SECONDS_PER_BUS + SECONDS_PER_OUTAGE_AND_BUS * len(security.outages(case))) * len(case.buses)
    with Store(sweep.folder).locked():
        with (
            choose_executor(sweep.executor, [Task(_analyse, case, config, seconds, divisible=True)]) as executor,
            console.ProgressLine("modes", 1) as line,
        ):
            ((_, state),) = executor.results(line.show)
            line.advance()
        if isinstance(state, Failure):
            raise NumericalError(state.message)
        names = Names.of(case, [check.outage for check in state.outages])
        record = {
            "format": FORMAT,
            "case": case.name,
            "abscissa": state.abscissa,
            "min_damping": state.min_damping,
            "eigensolver": state.stability.eigensolver,
            "outages": [outage_to_dict(check, names) for check in state.outages],
            "outages_left_out": [outage.name for outage in security.left_out(case)],
            **state_to_dict(case, state),
            **labels(case),
            "warnings": state.warnings,
            "config": shareable(config),
            "provenance": {"data": provenance.data_hashes(config, case), "versions": provenance.versions()},
        }
        write_json(path, record)
    _show(state, names)
    if state.outages:
        _show_outages(state.outages, names, word_for_passing(config["stability"]))
    console.caveats(case.notes, state.warnings, "modes.json")
    console.say(f"{len(state.modes)} modes{_scope(state)}: {path}")


def _analyse(case: Case, config: Resolved, evaluator: Evaluator, progress: Progress | None) -> CheckedState:
    report = progress or (lambda step: None)
    return analyse(case, criterion_of(config), security_of(config, case), config["eigensolver"], evaluator, report)


def _scope(state: CheckedState) -> str:
    if state.stability.eigensolver == "dense":
        return ""
    sought = or_unasked(state.stability.criterion)
    limits = " or ".join(f"{name} {getattr(sought, name):g}" for name in sought.stated)
    return f", by a sparse search for all that miss {limits}"


def _show(state: CheckedState, names: Names) -> None:
    criterion = state.stability.criterion
    within = " from {:g} to {:g} Hz".format(*criterion.band) if criterion.band else ""

    def least_damped(modes: list[Mode]) -> list[Mode]:
        low, high = criterion.band or (0, float("inf"))
        return sorted((m for m in modes if m.value.imag and low <= m.frequency <= high), key=lambda m: m.damping)

    _show_modes("Rightmost modes", state.modes, names)
    _show_modes(f"Least damped oscillations{within}", least_damped(state.modes), names)
    for view in state.stability.views[1:]:
        _show_modes(f"The same{view.condition}", least_damped(view.modes)[:3], names)


def _show_modes(title: str, modes: list[Mode], names: Names) -> None:
    rows = [
        [
            *(f"{mode.value.real:.4f}", f"{mode.value.imag:.4f}", f"{mode.frequency:.3f}", f"{mode.damping:.2%}"),
            names.added(", ".join(f"{each.share:.0%} {each}" for each in mode.participants[:2])),
        ]
        for mode in modes[:SHOWN]
    ]
    console.table(title, [">real (1/s)", ">imag (rad/s)", ">Hz", ">damping", "~participation"], rows)


def _show_outages(checks: list[OutageCheck], names: Names, passing: str) -> None:
    rows = [
        [
            *(check.name, names.outages[check.name]),
            *(console.number(check.abscissa, ".4f"), console.number(check.min_damping, ".2%")),
            *(console.number(check.frequency_hz, ".2f"), check.state),
            names.added(". ".join(filter(None, [check.reason, check.advice])))
            or passing + ", by an estimate" * (check.checked != "whole"),
        ]
        for check in checks[:SHOWN_OUTAGES]
    ]
    title = "Outages, worst first" + (f" (first {SHOWN_OUTAGES})" if len(checks) > SHOWN_OUTAGES else "")
    columns = ["~outage", "~where", ">abscissa", ">least damping", ">grid Hz", "state", "~with set-points held"]
    console.table(title, columns, rows, ["grid Hz", "state", "abscissa", "where"])
    lead = "Secure against" if passing == "secure" else "Stable after"
    console.say(f"{lead} {sum(check.secure for check in checks):,} of {len(checks):,} outages.")
