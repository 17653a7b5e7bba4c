"""What the benchmark scripts share."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from orchestrator import load_study
from orchestrator.running.environment import ONE_THREAD

os.environ.update(ONE_THREAD)
BARE = ["tracking=none", "report=false"]
MEASUREMENTS = Path(__file__).with_name("measurements.py")


def python(*arguments: str, allowed: Sequence[int] = (0,)) -> tuple[str, float, float]:
    """Run a fresh interpreter, so that no model is cached. Returns its output, seconds and peak megabytes."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode not in allowed:
            raise RuntimeError(f"{arguments} failed:\n{output.read()}{errors.read()}")
        return output.read(), seconds, usage.ru_maxrss / 1024


def measured(name: str, *arguments: object) -> Any:
    """What a function of measurements.py returns, in a fresh interpreter."""
    output = python(str(MEASUREMENTS), name, *map(str, arguments))[0]
    return json.loads(output.splitlines()[-1])


def study(*overrides: str) -> tuple[list[dict[str, Any]], float]:
    """The results of `sssopf run -m`, and its peak megabytes."""
    with tempfile.TemporaryDirectory() as out:
        *_, megabytes = python("-m", "orchestrator", "run", "-m", *overrides, *BARE, f"out={out}", allowed=(0, 1))
        return load_study(out), megabytes


def activsg(data: Path, size: int) -> tuple[Path, Path, Path]:
    """The RAW, DYR and MATPOWER files of an ACTIVSg grid, wherever they lie under `data`."""
    names = f"ACTIVSg{size}.RAW", f"ACTIVSg{size}_dynamics.dyr", f"case_ACTIVSg{size}.m"
    raw, dyr, twin = (next(data.resolve().rglob(name)) for name in names)
    return raw, dyr, twin


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def machine() -> str:
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
