"""`sssopf tune`: stabilisers that meet the criterion, judged from the file that holds them."""

import json
import time
from dataclasses import asdict, replace

from orchestrator.configuring.command_line import command_line
from orchestrator.configuring.dotted import flatten
from orchestrator.configuring.passwords import shareable
from orchestrator.configuring.schema import CaseConfig, build, criterion_of, name_outages, security_of
from orchestrator.configuring.sweep import Sweep
from orchestrator.executors import choose_executor
from orchestrator.executors.tasks import Progress, Task, only_answer
from orchestrator.presenting import console
from orchestrator.presenting.stabilisers import in_words, settings_rows
from orchestrator.running.runs import SECONDS_PER_OUTAGE_AND_BUS
from orchestrator.running.starts import dispatches_of
from orchestrator.storing import provenance
from orchestrator.storing.own_files import require_replaceable
from orchestrator.storing.store import FORMAT, Record, Store, write_json
from orchestrator.storing.tracking import Tracker
from orchestrator.storing.tuned import TunedFiles
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.tuning.brief import Allowance, Brief
from solvers.tuning.placement import Placed, place_stabilisers
from solvers.tuning.verdict import judge

SECONDS_PER_BUS, SURVEYS = 0.01, 8


def tune_stabilisers(sweep: Sweep) -> Record:
    config, store = sweep.only("tune"), Store(sweep.folder)
    typed, source = dict(config), build(CaseConfig, config["case"], "case.")
    name_outages(config, case := source.load())
    allowance, starts = build(Allowance, config["tune"], "tune."), dispatches_of(config, case)
    brief = Brief(case, criterion_of(config), security_of(config, case), allowance, starts, config["eigensolver"])
    brief.check()
    tuned, path = TunedFiles(source, store.folder), store.folder / "tuning.json"
    require_replaceable([path, *[store.folder / "report.html"] * config["report"]])
    origin = {"data": provenance.data_hashes(config, case), "versions": provenance.versions()}
    key = "tune-" + provenance.digest(json.dumps([provenance.run_key(config, case), config["tune"], list(starts)]))
    checks = len(brief.points) * (1 + len(brief.security.outages(case)))
    seconds = (SECONDS_PER_BUS + SURVEYS * SECONDS_PER_OUTAGE_AND_BUS * checks) * len(case.buses)
    task = Task(_place, case, brief, seconds, divisible=True)
    with store.locked(), Tracker(sweep.tracking, store, f"{sweep.name} tuning", key, console.warn) as tracker:
        with choose_executor(sweep.executor, [task]) as executor, console.ProgressLine("tune", 2) as line:
            tracker.open(flatten({name: config[name] for name in ("case", "stability", "tune", "start")}))
            began, placed = time.perf_counter(), only_answer(executor, line.show)
            line.advance()
            written = tuned.write(placed.case)
            executor.replace_tasks([replace(task, work=_judge, item=(brief, replace(placed, case=written.load())))])
            found = only_answer(executor, line.show)
            line.advance()
        check = command_line(
            "modes", typed | {"case": asdict(written)}, "case", "stability", *["start"] * (len(starts) == 1)
        )
        record = {"format": FORMAT, "case": case.name, **found, "file": tuned.path.name, "check": check}
        record |= {"seconds": time.perf_counter() - began, "config": shareable(config), "provenance": origin}
        write_json(path, record)
        files = [tuned.path, path]
        if config["report"]:
            from orchestrator.report import write_report

            files += write_report(store.folder)
        _show(record)
        console.say(f"{record['status']}: {', '.join(map(str, files[:3]))}")
        tracker.close(_metrics(record), files, record["status"] == "solved", record["status"])
    return record


def _place(case: Case, brief: Brief, evaluator: Evaluator, progress: Progress | None) -> Placed:
    return place_stabilisers(brief, evaluator, progress or (lambda step: None))


def _judge(case: Case, item: tuple[Brief, Placed], evaluator: Evaluator, progress: Progress | None) -> Record:
    return judge(*item, evaluator, progress or (lambda step: None)).to_dict()


def _metrics(record: Record) -> dict[str, float | None]:
    metrics = {"min_damping_before": record["before"], "min_damping": record["after"]}
    metrics |= {key: record[key] for key in ("saving", "seconds")}
    metrics |= {key: len(record[key]) for key in ("added", "changed")}
    return metrics | dict(zip(("gain_factor_low", "gain_factor_high"), record["gain_range"] or ()))


def _show(record: Record) -> None:
    if rows := settings_rows(record):
        console.table("Stabilisers", ["~generator", "model", "what", "~settings"], rows)
    console.answers(in_words(record))
    console.caveats(record["notes"], record["warnings"], "tuning.json")
