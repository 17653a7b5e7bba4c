"""`sssopf modes`: modal analysis at one dispatch, intact and after outages, or a root locus."""

from orchestrator.configuring.passwords import shareable
from orchestrator.configuring.schema import CaseConfig, Resolved, build, criterion_of, name_outages, security_of
from orchestrator.configuring.sweep import Sweep
from orchestrator.executors import choose_executor
from orchestrator.executors.tasks import Failure, Progress, Task, only_answer
from orchestrator.presenting import console
from orchestrator.presenting.findings import word_for_passing
from orchestrator.presenting.stabilisers import (
    RESIDUE_COLUMNS,
    SENSITIVITY_COLUMNS,
    critical_modes,
    locus_point,
    residue_rows,
    sensitivity_rows,
    swept_parameter,
)
from orchestrator.running.runs import SECONDS_PER_OUTAGE_AND_BUS
from orchestrator.running.starts import dispatch_of
from orchestrator.storing import provenance
from orchestrator.storing.own_files import require_replaceable
from orchestrator.storing.store import FORMAT, Record, Store, write_json
from solvers.answers.result import labels, outage_to_dict, state_to_dict
from solvers.answers.verify import CheckedState
from solvers.errors import NumericalError
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.grid.names import Names
from solvers.grid.point import Point
from solvers.running.analysis import analyse, require_analysable
from solvers.security.checks import OutageCheck
from solvers.stability.modes import Mode
from solvers.stability.spectrum import or_unasked

SHOWN, SHOWN_OUTAGES = 6, 15
SECONDS_PER_BUS = 2e-3


def analyse_modes(sweep: Sweep) -> None:
    if key := swept_parameter([variant.varied for variant in sweep.variants]):
        _trace_locus(sweep, key)
    else:
        _analyse_one(sweep)


def _analyse_one(sweep: Sweep) -> None:
    config, path = sweep.only("modes", ", or a sweep of one of case.parameters"), sweep.folder / "modes.json"
    task = _task(config)
    require_replaceable([path])
    with Store(sweep.folder).locked():
        with choose_executor(sweep.executor, [task]) as executor, console.ProgressLine("modes", 1) as line:
            state = only_answer(executor, line.show)
            line.advance()
        write_json(path, record := _record(config, task.case, state))
    names = Names.stored(record)
    _show(state, names)
    if state.outages:
        _show_outages(state.outages, names, word_for_passing(config["stability"]))
    for mode in critical_modes(record)[:1]:
        _show_levers(mode, names)
    console.caveats(task.case.notes, state.warnings, "modes.json")
    console.say(f"{len(state.modes)} modes{_scope(state)}: {path}")


def _trace_locus(sweep: Sweep, key: str) -> None:
    tasks, files = [_task(variant.config) for variant in sweep.variants], [sweep.folder / "locus.json"]
    require_replaceable([*files, *[sweep.folder / "report.html"] * sweep.shared["report"]])
    points, warnings, values = [], [], [variant.varied[key] for variant in sweep.variants]
    with Store(sweep.folder).locked():
        with choose_executor(sweep.executor, tasks) as executor, console.ProgressLine("modes", len(tasks)) as line:
            for place, state in executor.results(line.show):
                if isinstance(state, Failure):
                    raise NumericalError(f"at {key}={values[place]}: {state.message}")
                record = _record(sweep.variants[place].config, tasks[place].case, state)
                points.append(locus_point(values[place], record))
                warnings += state.warnings
                line.advance()
        points.sort(key=lambda point: point["value"])
        about = {name: record[name] for name in ("notes", "config", "provenance")} | {
            "warnings": [*dict.fromkeys(warnings)]
        }
        write_json(files[0], {"format": FORMAT, "case": record["case"], "swept": key, "points": points, **about})
        if sweep.shared["report"]:
            from orchestrator.report import write_report

            files += write_report(sweep.folder)[:1]
    rows = [
        [f"{p['value']:g}", console.number(p["abscissa"], "z.4f"), console.number(p["min_damping"], "z.2%")]
        for p in points
    ]
    console.table(key, [">value", ">abscissa (1/s)", ">least damping"], rows)
    console.caveats(record["notes"], warnings, "locus.json")
    console.say(f"The root locus: {', '.join(map(str, files))}")


def _task(config: Resolved) -> Task:
    name_outages(config, case := build(CaseConfig, config["case"], "case.").load())
    require_analysable(case, criterion_of(config), security := security_of(config, case), config["eigensolver"])
    seconds = (SECONDS_PER_BUS + SECONDS_PER_OUTAGE_AND_BUS * len(security.outages(case))) * len(case.buses)
    return Task(_analyse, case, (config, dispatch_of(config, case)), seconds, divisible=True)


def _analyse(
    case: Case, item: tuple[Resolved, Point | None], evaluator: Evaluator, progress: Progress | None
) -> CheckedState:
    (config, start), report = item, progress or (lambda step: None)
    security = security_of(config, case)
    return analyse(case, criterion_of(config), security, config["eigensolver"], evaluator, report, start)


def _record(config: Resolved, case: Case, state: CheckedState) -> Record:
    names = Names.of(case, [check.outage for check in state.outages])
    return {
        "format": FORMAT,
        "case": case.name,
        "abscissa": state.abscissa,
        "min_damping": state.min_damping,
        "eigensolver": state.stability.eigensolver,
        "outages": [outage_to_dict(check, names) for check in state.outages],
        "outages_left_out": [outage.name for outage in security_of(config, case).left_out(case)],
        **state_to_dict(case, state),
        **labels(case),
        "warnings": state.warnings,
        "config": shareable(config),
        "provenance": {"data": provenance.data_hashes(config, case), "versions": provenance.versions()},
    }


def _show_levers(mode: Record, names: Names) -> None:
    which = f"the mode at {mode['frequency_hz']:.2f} Hz with {mode['damping']:z.2%}"
    if rows := residue_rows(mode, names)[:SHOWN]:
        console.table(f"Sites for a stabiliser, for {which}", RESIDUE_COLUMNS, rows)
    if rows := sensitivity_rows(mode, names)[:SHOWN]:
        console.table(f"What a rise of 10% does to {which}", SENSITIVITY_COLUMNS, rows)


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
