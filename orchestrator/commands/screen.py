"""`sssopf screen`: each outage's loading margin and critical mode, ranked."""

import time
from pathlib import Path

from orchestrator.configuring.dotted import flatten
from orchestrator.configuring.passwords import shareable
from orchestrator.configuring.schema import CaseConfig, Resolved, build, criterion_of, name_outages, problem_of
from orchestrator.configuring.sweep import Sweep
from orchestrator.executors import choose_executor
from orchestrator.executors.tasks import Failure, Progress, Task
from orchestrator.presenting import console
from orchestrator.storing import provenance
from orchestrator.storing.own_files import require_replaceable
from orchestrator.storing.store import FORMAT, Store, write_csv, write_json
from orchestrator.storing.tracking import Tracker, metric_key
from solvers.errors import some
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.grid.names import Names
from solvers.grid.outage_names import passed_over
from solvers.security.screening import Check, Contingency, Screening, check_outage, plan_checks

SECONDS_PER_BUS = 6e-4
SHOWN = 40


def screen_outages(sweep: Sweep) -> Screening:
    config, executor_config, tracking_config = sweep.only("screen"), sweep.executor, sweep.tracking
    problem, criterion = problem_of(config), criterion_of(config)
    case = build(CaseConfig, config["case"], "case.").load()
    name_outages(config, case)
    checks, islanding = plan_checks(
        case, problem.outages(case), problem.loading_margin, criterion, config["eigensolver"]
    )
    tasks = screening_tasks(case, checks)
    store, key = Store(sweep.folder), "screen-" + provenance.run_key(config, case)
    outputs = ["screening.json", "screening.csv"] + ["report.html"] * config["report"]
    require_replaceable(store.folder / name for name in outputs)
    with store.locked(), Tracker(tracking_config, store, f"{sweep.name} screening", key, console.warn) as tracker:
        found: dict[int, Contingency] = {}
        with choose_executor(executor_config, tasks) as executor, console.ProgressLine("outages", len(tasks)) as line:
            tracker.open(flatten({name: config[name] for name in ("case", "problem", "stability")}))
            began = time.perf_counter()
            for place, answer in executor.results():
                found[place] = (
                    Contingency.failure(checks[place].outage, answer.message) if isinstance(answer, Failure) else answer
                )
                line.advance()
            seconds = time.perf_counter() - began
        screening = Screening.ranked([found[place] for place in sorted(found)], islanding)
        files = _save(store.folder, config, case, screening, seconds)
        _show(screening, case, passed_over(case, problem.names(case)), files[0])
        tracker.close(_metrics(screening), files, not any(each.failed for each in screening.contingencies))
    return screening


def screening_tasks(case: Case, checks: list[Check]) -> list[Task]:
    return [Task(_check, case, check, SECONDS_PER_BUS * len(case.buses)) for check in checks]


def _check(case: Case, check: Check, evaluator: Evaluator, progress: Progress | None) -> Contingency:
    return check_outage(case, check)


def _save(folder: Path, config: Resolved, case: Case, screening: Screening, seconds: float) -> list[Path]:
    record, files = screening.to_dict(case), [folder / "screening.json", folder / "screening.csv"]
    origin = {"data": provenance.data_hashes(config, case), "versions": provenance.versions()}
    about = {
        "seconds": seconds,
        "notes": list(case.notes),
        "config": shareable(config),
        "provenance": origin,
    }
    write_json(files[0], {"format": FORMAT, "case": case.name, **record, **about})
    write_csv(
        files[1], [{key: value for key, value in row.items() if key != "outage"} for row in record["contingencies"]]
    )
    if config["report"]:
        from orchestrator.report import write_report

        files += write_report(folder)
    return files


def _metrics(screening: Screening) -> dict[str, float | None]:
    every = screening.contingencies
    metrics: dict[str, float | None] = {
        "screened": len(every),
        "selected": sum(each.selected for each in every),
        "failed": sum(each.failed for each in every),
        "islanding": len(screening.islanding),
    }
    for each in every:
        metrics[f"loading_margin/{metric_key(each.outage.name)}"] = each.loading_margin
        metrics[f"real/{metric_key(each.outage.name)}"] = each.mode.value.real if each.mode else None
    return metrics


def _show(screening: Screening, case: Case, passed: list[str], path: Path) -> None:
    every = screening.contingencies
    names = Names.of(case, [each.outage for each in every[:SHOWN]])
    rows = [
        [
            each.outage.name,
            names.outages[each.outage.name],
            console.number(each.loading_margin, ".4f"),
            str(each.mode or "–"),
            "; ".join(each.reasons),
        ]
        for each in every[:SHOWN]
    ]
    title = "Outages, worst first" + (f" (first {SHOWN})" if len(every) > SHOWN else "")
    columns = ["~outage", "~where", ">loading margin", "~critical mode at maximum loading", "~selected for"]
    console.table(title, columns, rows, ["critical mode at maximum loading"])
    if screening.islanding:
        console.say(
            f"Not screened, as they split the grid: {some([outage.name for outage in screening.islanding], 20)}"
        )
    missing = [] if case.has_dynamics else ["the case has no dynamic models, so stability was not screened"]
    console.caveats(case.notes, [*missing, *passed])
    console.say(f"{sum(each.selected for each in every)} of {len(every)} selected: {path}")
