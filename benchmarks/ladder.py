"""Whether default settings reach the best known answers, and every limit between them. Prints Markdown."""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

WITHIN = 0.005
BETWEEN = 3
"""Limits between two rows."""
KERNELS = {"Sandybridge": "avx", "Haswell": "avx2", "SkylakeX": "avx512f"}
PAIR = {"problem": "min_shift", "band": [0.1, 3]}
Record = dict[str, Any]


@dataclass(frozen=True)
class Ladder:
    grid: str
    """A bundled case, or the RAW file of a pair under the data folder."""
    best: dict[float, float]
    """The best known objective, by damping."""
    keys: Record = field(default_factory=dict)

    def rungs(self) -> Iterator[tuple[float, float]]:
        """A limit between two rows must cost no more than the tighter one."""
        for low, high in pairwise(self.best):
            yield low, self.best[low]
            yield from (
                (round(low + (high - low) * k / (BETWEEN + 1), 6), self.best[high]) for k in range(1, BETWEEN + 1)
            )
        yield max(self.best.items())


LADDERS = {
    "wscc9": Ladder("wscc9", {0.12: 4326}),
    "wscc9, any branch out": Ladder("wscc9", {0.06: 4105, 0.07: 4220}, {"outages": "branches", "outage_state": "flow"}),
    "ne39": Ladder("ne39", {0.03: 214.136, 0.04: 216.667, 0.05: 217.71}),
    "ieee39_icseg": Ladder("pairs/ieee39_icseg/grid.raw", {0.075: 337_664, 0.085: 1_295_767}, PAIR),
    "ieee68": Ladder("ieee68/tdcosim/case68.raw", {0.042: 1_950_910, 0.045: 2_102_018, 0.06: 2_860_844}, PAIR),
}


def climb(ladder: Ladder, data: Path) -> Iterator[Record]:
    """With whichever release this process imports."""
    from solvers import load_case, solve

    raw = data / ladder.grid
    pair = {"dynamics": raw.with_suffix(".dyr"), "loads": "impedance", "limits": "no_worse"}
    case = load_case(raw, **pair) if raw.suffix else load_case(ladder.grid)
    keys = {key: value for key, value in ladder.keys.items() if key in {"problem", *solve.__kwdefaults__}}
    for damping, _ in ladder.rungs():
        began = time.perf_counter()
        result = solve(case, damping=damping, **keys)
        yield {"status": result.status, "objective": result.objective, "seconds": time.perf_counter() - began}


def climbed(name: str, data: Path, environment: dict[str, str]) -> list[Record]:
    command = [sys.executable, __file__, str(data), "--climb", name]
    done = subprocess.run(command, env=os.environ | environment, stdout=subprocess.PIPE, text=True, check=True)
    return list(json.loads(done.stdout.splitlines()[-1]))


def misses(found: Record, best: float) -> bool:
    return bool(found["status"] != "solved" or found["objective"] > best * (1 + WITHIN))


def compare(title: str, sides: dict[str, dict[str, str]], data: Path, names: list[str]) -> list[tuple[Record, ...]]:
    """Each rung's answer in each side's environment. A miss is in bold."""
    from common import table

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = [[pool.submit(climbed, name, data, environment) for environment in sides.values()] for name in names]
        answers = [each for ladder in jobs for each in zip(*(job.result() for job in ladder))]
    rungs = [(name, *rung) for name in names for rung in LADDERS[name].rungs()]

    def cell(found: Record, best: float) -> str:
        text = f"{found['objective']:,.7g}" if found["status"] == "solved" else found["status"]
        return f"{'**' * misses(found, best)}{text}{'**' * misses(found, best)} in {found['seconds']:.1f} s"

    rows: list[list[object]] = [
        [name, damping, f"{best:,}", *(cell(found, best) for found in each)]
        for (name, damping, best), each in zip(rungs, answers)
    ]
    by_side = list(zip(*answers))
    rows.append(["misses", "", "", *(sum(map(misses, side, (rung[2] for rung in rungs))) for side in by_side)])
    rows.append(["seconds", "", "", *(f"{sum(found['seconds'] for found in side):.0f}" for side in by_side)])
    table(title, ["grid", "damping", "at most", *sides], rows)
    return answers


def kernels() -> dict[str, dict[str, str]]:
    flags = Path("/proc/cpuinfo").read_text().split()
    return {kernel: {"OPENBLAS_CORETYPE": kernel} for kernel, flag in KERNELS.items() if flag in flags}


def agreement(answers: list[tuple[Record, ...]]) -> str:
    split = sum(len({found["status"] for found in each}) > 1 for each in answers)
    costs = [[found["objective"] for found in each] for each in answers]
    widest = max(max(each) / min(each) - 1 for each in costs)
    return f"Between kernels, {split} limits differ in status, and costs by at most {widest:.3%}."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds pairs/ieee39_icseg and ieee68/tdcosim; else they are left out")
    parser.add_argument("--against", type=Path, help="another release, as `pip install --no-deps --target` leaves it")
    parser.add_argument("--kernels", action="store_true", help="compare this processor's BLAS kernels")
    parser.add_argument("--only", nargs="+", choices=list(LADDERS), default=list(LADDERS))
    parser.add_argument("--climb", help=argparse.SUPPRESS)
    given = parser.parse_args()
    chosen = [
        name for name in given.only if "/" not in LADDERS[name].grid or (given.data / LADDERS[name].grid).exists()
    ]
    if given.climb:
        print(json.dumps(list(climb(LADDERS[given.climb], given.data))))
    else:
        ours = kernels() if given.kernels else {"this release": {}}
        other = {given.against.name: {"PYTHONPATH": str(given.against.resolve())}} if given.against else {}
        every = compare("The ladder of best known answers", ours | other, given.data, chosen)
        if given.kernels:
            print("", agreement([each[: len(ours)] for each in every]), sep="\n")
