"""`sssopf run`: solve what the folder does not hold yet, then summarise, report and track the whole study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from orchestrator.commands.parent_run import by_hour, curves, metrics, summary_table
from orchestrator.commands.tables import show_study
from orchestrator.configuring.sweep import Sweep
from orchestrator.executors import choose_executor
from orchestrator.presenting import console
from orchestrator.presenting.series import KEY, Series, row_of, series_of
from orchestrator.presenting.statistics import Group, Summary, groups_of
from orchestrator.running.interrupts import raise_if_interrupted
from orchestrator.running.runs import Run, plan
from orchestrator.storing.own_files import require_replaceable
from orchestrator.storing.provenance import digest, run_key
from orchestrator.storing.store import Manifest, Record, Store, write_csv
from orchestrator.storing.tracking import Tracker
from solvers.support.stopwatch import Stopwatch


@dataclass(frozen=True)
class Outcome:
    folder: Path
    summaries: list[Summary]
    driver_seconds: dict[str, float]


def run_sweep(sweep: Sweep) -> Outcome:
    study = Study(sweep, _as_stored(plan(sweep), sweep, Store(sweep.folder)))
    with study.store.locked():
        return study.run()


class Study:
    def __init__(self, sweep: Sweep, runs: list[Run], files: Sequence[Path] = ()) -> None:
        """`files` are the study's own, which its caller has written."""
        self.sweep, self.executor_config, self.tracking_config = sweep, sweep.executor, sweep.tracking
        self.store, self.stopwatch = Store(sweep.folder), Stopwatch()
        self.runs, self.files = runs, files
        self.name = sweep.name
        self.summaries: dict[str, Summary] = {}

    @property
    def outputs(self) -> list[Path]:
        names = ["study.json", "summary.csv", "statistics.csv", *["hours.csv"] * (KEY in self.runs[0].entry.varied)]
        names += ["folder.json"] * self.tracking_config.enabled + ["report.html"] * self.sweep.shared["report"]
        return [self.store.folder / name for name in names]

    def run(self) -> Outcome:
        require_replaceable(self.outputs)
        for run in self.runs:
            # A failure may have been the machine's, so it is tried again.
            if (result := self.store.read_result(run.entry.key)) and result["status"] != "failed":
                self.summaries[run.entry.key] = Summary.of(run.entry, result)
                self.store.write_source(run.entry.key, run.source)
        self.store.write_manifest(Manifest(self.name, [run.entry for run in self.runs]))
        key = digest(" ".join(["study", *sorted(run.entry.key for run in self.runs)]))
        params = {
            "runs": len(self.runs),
            "swept": ", ".join(self.runs[0].entry.varied),
            "folder": self.store.folder.resolve(),
        }
        with Tracker(self.tracking_config, self.store, self.name, key, console.warn) as tracker:
            self.solve(tracker, params)
            summaries = [self.summaries.get(run.entry.key) or Summary.of(run.entry, None) for run in self.runs]
            groups, series = groups_of(summaries), series_of(summaries)
            files = [*self.write_summary(summaries, groups, series), *self.files]
            solved = sum(summary.solved for summary in summaries)
            with self.stopwatch.step("tracking"):
                status = f"{solved} of {len(summaries)} solved"
                figures, table = by_hour(series) if series else (metrics(groups), summary_table(groups))
                tracker.close(figures, files, solved == len(summaries), status, table, curves(series))
        return Outcome(self.store.folder, summaries, self.stopwatch.seconds)

    def solve(self, tracker: Tracker, params: Record) -> None:
        waiting = [run for run in self.runs if run.entry.key not in self.summaries]
        if self.summaries and not self.files:
            console.say(f"Resuming: {len(self.summaries)} of {len(self.runs)} runs are finished already.")
        with (
            choose_executor(self.executor_config, [run.task for run in waiting]) as executor,
            console.ProgressLine(self.name, len(self.runs), len(self.summaries)) as line,
        ):
            with self.stopwatch.step("tracking"):
                tracker.open(params)
                for summary in self.summaries.values():
                    tracker.log(summary.entry.key, summary.full_name)
            unsolved = 0
            with self.stopwatch.step("scheduling"):
                for place, answer in executor.results(line.show):
                    run = waiting[place]
                    with self.stopwatch.step("storing"):
                        result = run.record(answer)
                        self.store.write_result(run.entry.key, result, run.case, run.source)
                        self.summaries[run.entry.key] = summary = Summary.of(run.entry, result)
                    with self.stopwatch.step("tracking"):
                        tracker.log(run.entry.key, summary.full_name)
                    raise_if_interrupted()
                    unsolved += result["status"] != "solved"
                    line.advance(f"{unsolved} not solved" if unsolved else "")
                    if unsolved and self.executor_config.fail_fast:
                        break
            self.stopwatch.seconds["scheduling"] -= executor.waited
            self.stopwatch.seconds["waiting"] = executor.waited

    def write_summary(self, summaries: list[Summary], groups: list[Group], series: list[Series]) -> list[Path]:
        folder = self.store.folder
        files = [folder / "summary.csv", folder / "statistics.csv"]
        with self.stopwatch.step("storing"):
            write_csv(files[0], [summary.row for summary in summaries])
            write_csv(files[1], [{"group": group.name, **group.figures} for group in groups])
            if series:
                files.insert(0, folder / "hours.csv")
                write_csv(files[0], [row_of(run) | run.entry.varied for each in series for run in each.runs])
        only = self.store.read_result(self.runs[0].entry.key) if len(summaries) == 1 else None
        show_study(summaries, [] if series else groups, only, series)
        if self.sweep.shared["report"]:
            from orchestrator.report import write_report

            with self.stopwatch.step("reporting"):
                files += write_report(folder)
        one = self.store.run_folder(summaries[0].entry.key) / "result.json"
        shown = [one if len(summaries) == 1 else files[0], *(path for path in files if path.suffix == ".html")]
        console.say(f"{sum(s.solved for s in summaries)} of {len(summaries)} solved: {', '.join(map(str, shown))}")
        return files


def _as_stored(runs: list[Run], sweep: Sweep, store: Store) -> list[Run]:
    """A run that the folder holds under the drifted value of a range is the same run, and keeps its key."""
    drifted = {id(variant.config): variant.drifted for variant in sweep.variants}

    def as_stored(run: Run) -> Run:
        if (config := drifted[id(run.config)]) is None or store.read_result(run.entry.key):
            return run
        key = run_key(config, run.case, run.start)
        return replace(run, entry=replace(run.entry, key=key), config=config) if store.read_result(key) else run

    return [as_stored(run) for run in runs]
