"""Every speed figure of docs/performance.md, each pair measured side by side. Prints Markdown."""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

from common import MEASUREMENTS, activsg, machine, measured, python, study, table
from scale import SCALE
from tracking import tracking

BASELINE = ["method=sqp_gs", "method.samples=30", "eigensolver=dense"]
NE39, IEEE118 = ["case=ne39", "stability.abscissa=-0.2"], ["case=ieee118", "stability.abscissa=-0.1"]
TWENTY_SEEDS = [*NE39, "method=sqp_gs", "seed=range(0,20)"]
REPEATS = 3
Row = list[object]
Record = dict[str, Any]


def solved(*overrides: str) -> tuple[Record, float]:
    (result,), megabytes = study(*overrides, "executor=local")
    assert result["status"] == "solved", result["message"]
    return result, megabytes


def compare(what: str, slow: float, fast: float) -> Row:
    return [what, f"{slow:.3g}", f"{fast:.3g}", f"{slow / fast:.3g}"]


def methods(data: Path | None) -> None:
    ways = {"baseline": BASELINE, "`sqp_gs`, 30 samples": ["method=sqp_gs"], "`trust_region`": []}

    def rows() -> Iterator[Row]:
        for name, grid, seeds in (("ne39", NE39, 7), ("ieee118", IEEE118, 2)):
            rounds = [
                {way: solved(*grid, *keys, f"seed={seed}")[0] for way, keys in ways.items()} for seed in range(seeds)
            ]
            seconds, cost = (
                {way: median(each[way][field] for each in rounds) for way in ways} for field in ("seconds", "objective")
            )
            for way in ways:
                yield [
                    f"`{name}`",
                    way,
                    f"{cost[way]:,.2f}",
                    f"{seconds[way]:.3g}",
                    f"{seconds['baseline'] / seconds[way]:.3g}",
                ]

    table("Against the baseline, on one core", ["case", "method", "verified $/h", "seconds", "times as fast"], rows())


def others(data: Path | None) -> None:
    opf = measured("plain_opf")
    assert opf["gap"] < 1e-5
    rows = [compare("plain OPF, 118 buses, against PYPOWER", opf["theirs"], opf["ours"])]
    if data:
        raw, dyr, _ = activsg(data, 500)
        analysis = measured("andes_modes", raw, dyr, 5)
        with tempfile.TemporaryDirectory() as out:
            ours = ["-m", "orchestrator", "modes", "case=file", f"case.network='{raw}'", f"case.dynamics='{dyr}'"]
            theirs = [str(MEASUREMENTS), "andes_modes", str(raw), str(dyr), "0"]
            pairs = [(python(*theirs)[1], python(*ours, "case.loads=impedance", f"out={out}")[1]) for _ in range(5)]
        rows.append(compare("the whole of `sssopf modes`, ACTIVSg500, against ANDES", *map(median, zip(*pairs))))
        rows.append(
            compare(
                "ten modes and gradients there, against ANDES's analysis", analysis, measured("update_modes", raw, dyr)
            )
        )
    table("Against other tools", ["what", "theirs (s)", "ours (s)", "times as fast"], rows)


def actors(data: Path | None) -> None:
    one_run = [*IEEE118, *BASELINE, "method.max_iterations=8"]
    work = {
        "20 seeds of `sqp_gs` on `ne39`": ("run", TWENTY_SEEDS, REPEATS),
        "screening `ieee145`": ("screen", ["case=ieee145"], REPEATS),
        # Too short to even out the machine's noise by itself.
        "8 iterations of the baseline on `ieee118`": ("run", one_run, 3 * REPEATS),
    }

    def rows() -> Iterator[Row]:
        for what, (kind, overrides, repeats) in work.items():
            rounds = [[measured("on_actors", kind, workers, *overrides) for workers in (1, 2)] for _ in range(repeats)]
            megabytes = f"{max(each['megabytes'] for pair in rounds for each in pair):.0f}"
            parts = {what: "seconds"} | ({"their samples alone": "sampling"} if overrides is one_run else {})
            for part, field in parts.items():
                one, two = (median(pair[k][field] for pair in rounds) for k in (0, 1))
                yield [*compare(part, one, two), megabytes]

    table("Two actors against one", ["work", "one (s)", "two (s)", "times as fast", "largest actor (MB)"], rows())


def driver(data: Path | None) -> None:
    found = measured("driver", "case=wscc9", "seed=range(0,1000)")
    row = [f"{1000 * found[step] / found['runs']:.1f}" for step in ("scheduling", "storing")]
    table("The driver, over 1,000 plain runs of `wscc9`", ["scheduling (ms a run)", "storing"], [row])


def sizes(data: Path | None) -> None:
    grids = {"`wscc9`": ["case=wscc9", "stability.abscissa=-0.45"], "`ne39`": NE39, "`ieee118`": IEEE118}
    if data:
        raw, dyr, twin = activsg(data, 500)
        files = [f"case.network='{raw}'", f"case.dynamics='{dyr}'", f"case.costs='{twin}'"]
        grids["ACTIVSg500"] = ["case=file", *files, "case.loads=impedance", "stability.damping=0.0967"]
    seconds = {}

    def rows() -> Iterator[Row]:
        for name, overrides in grids.items():
            rounds = [solved(*overrides) for _ in range(1 if "ACTIVS" in name else REPEATS)]
            result, seconds[name] = rounds[0][0], median(each["seconds"] for each, _ in rounds)
            assert result["objective"] > result["plain"]["objective"], "the margin must bind"
            states = sum(1 + (mode["imag"] > 0) for mode in result["states"][0]["modes"])
            size = [name, f"{len(result['buses']):,}", f"{states:,}", overrides[-1].removeprefix("stability.")]
            yield [*size, result["iterations"], f"{seconds[name]:.3g}", f"{max(mb for _, mb in rounds):.0f}"]

    table("By grid size", ["grid", "buses", "states", "limit", "iterations", "seconds", "peak MB"], rows())


ALWAYS: dict[str, Callable[[Path | None], None]] = {
    f.__name__: f for f in (methods, others, actors, driver, tracking, sizes)
}
WITH_DATA: dict[str, Callable[[Path], None]] = {f.__name__: f for f in SCALE}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help=f"some of: {', '.join(ALWAYS | WITH_DATA)}")
    parser.add_argument("--data", type=Path, help="a folder that holds the ACTIVSg grids and texas7k")
    given = parser.parse_args()
    print(machine() + ("" if given.data else ". Without --data, the lines on the ACTIVSg grids are left out."))
    for chosen in given.only or ALWAYS | WITH_DATA:
        if chosen in ALWAYS or given.data:
            (ALWAYS | WITH_DATA)[chosen](given.data)
