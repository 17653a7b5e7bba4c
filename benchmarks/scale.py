"""The large grids, timed in units U: one dense eigenvalue computation of ACTIVSg2000's typical model, on one core."""

import json
import shutil
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from common import BARE, MEASUREMENTS, activsg, measured, python, table

from orchestrator import load_study

Row = list[object]
COLUMNS = ["grid", "job", "cores", "status", "iterations", "seconds", "U (s)", "in U", "whole command in U", "peak GB"]
FLOW_STATE = ["stability.outages=branches", "stability.outage_state=flow"]
ESTIMATED = ["stability.outages=branches", "stability.outage_check=estimate"]
KEPT = Path("outputs/benchmarks")
RUN = ("-m", "orchestrator", "run")


def matpower(data: Path, size: str) -> Path:
    return next(data.resolve().rglob(f"case_ACTIVSg{size}.m"))


def kept(name: str) -> str:
    """A new folder for a study whose answer is checked afterwards."""
    shutil.rmtree(KEPT / name, ignore_errors=True)
    return str(KEPT / name)


def unit(data: Path) -> float:
    return float(measured("dense_eigenvalues", matpower(data, "2000"), 1))


@contextmanager
def memory_watch() -> Iterator[list[float]]:
    """The most bytes that this process's children held together, Ray's included."""
    peak, done = [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(3):
            with suppress(psutil.Error):
                children = psutil.Process().children(recursive=True)
                peak[0] = max(peak[0], sum(child.memory_full_info().pss for child in children))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield peak
    finally:
        done.set()


def in_units(data: Path, command: Sequence[str], cores: int, out: str) -> tuple[float, float, float]:
    """Its seconds and peak gigabytes, and U, as measured just before and just after it."""
    executor = ["executor=local"] if cores == 1 else ["executor=ray", f"executor.workers={cores}"]
    before = unit(data)
    with memory_watch() as peak:
        _, seconds, _ = python(*command, *executor, *BARE, f"out={out}", allowed=(0, 1))
    return seconds, peak[0] / 1e9, (before + unit(data)) / 2


def timed(
    data: Path, grid: str, job: str, cores: int, overrides: list[str], out: str, command: Sequence[str] = RUN
) -> tuple[Row, dict[str, Any]]:
    whole, gigabytes, u = in_units(data, [*command, *overrides], cores, out)
    (result,) = load_study(out)
    seconds = result["seconds"] or whole
    figures = f"{seconds:.0f}", f"{u:.1f}", f"{seconds / u:.1f}", f"{whole / u:.1f}", f"{gigabytes:.1f}"
    return [grid, job, cores, result["status"], result["iterations"], *figures], result


def show(row: Row, result: dict[str, Any], *remarks: str) -> None:
    table(str(row[0]), COLUMNS, [row])
    steps = ", ".join(f"{name} {seconds:.0f} s" for name, seconds in result["seconds_by_step"].items() if seconds > 0.5)
    plain = result["plain"]["objective"] if result["plain"] else None
    print(f"\nObjective {result['objective']}, plain {plain}; damping {result['min_damping']}; {steps}.")
    print(result["message"], *remarks, sep="\n", flush=True)


def typical(data: Path, size: str) -> list[str]:
    return ["case=file", f"case.network={matpower(data, size)}", "case.dynamics=typical"]


def intact_2000(data: Path) -> None:
    with tempfile.TemporaryDirectory() as out:
        show(*timed(data, "ACTIVSg2000", "abscissa -0.1", 1, [*typical(data, "2000"), "stability.abscissa=-0.1"], out))


def check_10k(data: Path) -> None:
    before, found = unit(data), measured("one_check", matpower(data, "10k"), 0.045)
    u = (before + unit(data)) / 2
    print(f"\nOne whole check of ACTIVSg10k at its plain optimum, on one core: {found['seconds']:.1f} s, or")
    print(
        f"{found['seconds'] / u:.1f} U of {u:.1f} s. {found['missing']} modes are below 4.5%. {found['doubt']}",
        flush=True,
    )


def least_cost_10k(data: Path) -> None:
    job = [*typical(data, "10k"), "case.loads=impedance", "stability.damping=0.045"]
    show(*timed(data, "ACTIVSg10k", "damping 4.5%", 2, job, kept("least_cost_10k")))


def dense_10k(data: Path) -> None:
    print(f"\nThat answer, by a dense computation: {measured('dense_figures', KEPT / 'least_cost_10k')}", flush=True)


def largest(data: Path) -> None:
    print(f"\nOne check of a chain of 5,714 machines: {measured('chain', 5714)}", flush=True)


def texas7k(data: Path) -> None:
    folder = next(data.resolve().rglob("texas7k"))
    raw, dyr = folder / "grid.raw", folder / "grid.dyr"
    job = ["case=file", f"case.network={raw}", f"case.dynamics={dyr}", "case.loads=impedance", "case.limits=no_worse"]
    own = measured("own_damping", raw, dyr)
    job += ["case.skip_unknown=true", "problem=min_shift", "stability.band=[0.1,3]"]
    with tempfile.TemporaryDirectory() as out:
        wanted = f"stability.damping={max(own + 0.005, 0)}"
        show(*timed(data, "texas7k", f"half a point above {own:.2%}", 2, [*job, wanted], out))


def secured_500(data: Path) -> None:
    raw, dyr, twin = activsg(data, 500)
    job = ["case=file", f"case.network={raw}", f"case.dynamics={dyr}", f"case.costs={twin}", "case.loads=impedance"]
    job += ["case.speed_in_torque=false", "stability.damping=0.06", *FLOW_STATE]
    with tempfile.TemporaryDirectory() as out:
        show(*timed(data, "ACTIVSg500", "damping 6% after any branch", 2, job, out))


def secured(data: Path, size: str, damping: float, out: str) -> None:
    job = [*typical(data, size), "case.loads=impedance", f"stability.damping={damping}", *ESTIMATED]
    with tempfile.NamedTemporaryFile("r") as log:
        command = str(MEASUREMENTS), "clocked_run", log.name
        row, result = timed(data, f"ACTIVSg{size}", f"damping {damping:.1%} after any branch", 2, job, out, command)
        walls, sums, longest = np.array([json.loads(line) for line in log]).T
    serial, outages = result["seconds"] - walls.sum(), result["outages"]
    computed = {cores: round(serial + (longest + (sums - longest) / cores).sum()) for cores in (1, 2, 16, 64)}
    show(
        row,
        result,
        f"Security costs {result['security_cost']}, and these bind: {[k['name'] for k in outages if k['binding']]}",
        f"Not secure: {[k['name'] for k in outages if not k['secure']]}",
        f"Checks: {Counter(k['checked'] for k in outages)}",
        f"{serial:.0f} s are outside any batch, or {serial / computed[1]:.0%} of the work.",
        f"Computed seconds by cores, if a batch takes its longest item and an equal share of the rest: {computed}",
    )


def secured_2000(data: Path) -> None:
    with tempfile.TemporaryDirectory() as out:
        secured(data, "2000", 0.04, out)


def secured_10k(data: Path) -> None:
    secured(data, "10k", 0.035, kept("secured_10k"))


def ranked_10k(data: Path) -> None:
    """At its plain optimum, since the file's own state has units far beyond their limits."""
    grid = [*typical(data, "10k"), "case.loads=impedance"]
    with tempfile.TemporaryDirectory() as start, tempfile.TemporaryDirectory() as out:
        python(*RUN, *grid, "executor=local", *BARE, f"out={start}")
        command = "-m", "orchestrator", "modes", *grid, "stability.damping=0.035", *ESTIMATED, f"start={start}"
        seconds, gigabytes, u = in_units(data, command, 2, out)
        outages = json.loads(Path(out, "modes.json").read_text())["outages"]
    print(f"\nRanking ACTIVSg10k's outages: {seconds:.0f} s, or {seconds / u:.1f} U of {u:.1f} s, {gigabytes:.1f} GB.")
    print(Counter((each["checked"], "secure" if each["secure"] else "not secure") for each in outages), flush=True)


INTACT = (intact_2000, check_10k, least_cost_10k, dense_10k, largest, texas7k)
SCALE = (*INTACT, secured_500, secured_2000, ranked_10k, secured_10k)
