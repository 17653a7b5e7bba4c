"""The large grids, timed in units U: one dense eigenvalue computation of ACTIVSg2000's typical model, on one core."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from common import BARE, activsg, measured, python, table

from orchestrator import load_study

Row = list[object]
COLUMNS = ["grid", "job", "cores", "status", "iterations", "seconds", "U (s)", "in U", "whole command in U", "peak GB"]
FLOW_STATE = ["stability.outages=branches", "stability.outage_state=flow"]


def matpower(data: Path, size: str) -> Path:
    return next(data.resolve().rglob(f"case_ACTIVSg{size}.m"))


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


def timed(data: Path, grid: str, job: str, cores: int, overrides: list[str], out: str) -> tuple[Row, dict[str, Any]]:
    """One run, with U measured just before and just after it."""
    executor = ["executor=local"] if cores == 1 else ["executor=ray", f"executor.workers={cores}"]
    before = unit(data)
    with memory_watch() as peak:
        _, whole, _ = python("-m", "orchestrator", "run", *overrides, *executor, *BARE, f"out={out}", allowed=(0, 1))
    (result,), u = load_study(out), (before + unit(data)) / 2
    seconds = result["seconds"] or whole
    figures = f"{seconds:.0f}", f"{u:.1f}", f"{seconds / u:.1f}", f"{whole / u:.1f}", f"{peak[0] / 1e9:.1f}"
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
    with tempfile.TemporaryDirectory() as out:
        show(*timed(data, "ACTIVSg10k", "damping 4.5%", 2, job, out))
        print(f"By a dense computation: {measured('dense_figures', out)}", flush=True)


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


def secured_2000(data: Path) -> None:
    job = [*typical(data, "2000"), "case.loads=impedance", "stability.damping=0.04", *FLOW_STATE]
    with tempfile.TemporaryDirectory() as out:
        row, result = timed(
            data, "ACTIVSg2000", "damping 4%, by estimates", 2, [*job, "stability.outage_check=estimate"], out
        )
        binding = [each["name"] for each in result["outages"] if each["binding"]]
        show(row, result, f"Security costs {result['security_cost']}, and these bind: {binding}")
        print(f"Whole checks of the 100 nearest and 100 random estimates: {measured('audit', out)}", flush=True)


SCALE = (intact_2000, check_10k, least_cost_10k, largest, texas7k, secured_500, secured_2000)
