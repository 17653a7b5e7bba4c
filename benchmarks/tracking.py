"""What tracking costs a study of many small runs. Prints Markdown."""

import json
import resource
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median

from common import machine, python, table

RUNS, REPEATS = 600, 3
STUDY = ["case=wscc9", f"seed=range(0,{RUNS})", "report=false"]
EXECUTORS = {"in process": ["executor=local"], "two actors": ["executor=ray", "executor.workers=2"]}


def tracking(data: Path | None = None) -> None:
    """Each pair is a whole command with tracking and without, start-up and a new database included."""

    def rows() -> Iterator[list[object]]:
        for name, executor in EXECUTORS.items():
            pairs = [[_timed(*executor, f"tracking={kind}") for kind in ("none", "mlflow")] for _ in range(REPEATS)]
            yield [
                name,
                *(f"{median(pair[k]['seconds'] for pair in pairs):.1f}" for k in (0, 1)),
                *(f"{median(on[key] / off[key] for off, on in pairs):.2f}" for key in ("seconds", "cpu")),
                f"{median(1000 * on['tracking'] / RUNS for _, on in pairs):.2f}",
            ]

    columns = ["executor", "untracked (s)", "tracked (s)", "times as long", "times the CPU", "driver (ms a run)"]
    table(f"Tracking {RUNS} plain runs of `wscc9`", columns, rows())


def _timed(*overrides: str) -> dict[str, float]:
    before = _children_cpu()
    with tempfile.TemporaryDirectory() as out:
        output, seconds, _ = python(__file__, *STUDY, *overrides, f"out={out}")
        if "tracking=mlflow" in overrides:
            with closing(sqlite3.connect(Path(out, "mlflow.db"))) as database:
                assert database.execute("select count(*) from runs where status = 'FINISHED'").fetchone() == (RUNS + 1,)
    return json.loads(output.splitlines()[-1]) | {"seconds": seconds, "cpu": _children_cpu() - before}


def _children_cpu() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


if __name__ == "__main__":
    if sys.argv[1:]:
        from orchestrator.commands.run import run_sweep
        from orchestrator.configuring.sweep import compose_sweep

        print(json.dumps(run_sweep(compose_sweep(sys.argv[1:], multirun=True)).driver_seconds))
    else:
        print(machine())
        tracking()
