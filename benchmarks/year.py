"""A year of ACTIVSg200 on Ray with MLflow, killed halfway and resumed, and three of its hours against PYPOWER.

Usage: year.py DATA OUT [EVERY...]. Each EVERY is a study of every so many hours: 10 and 1 by default.
"""

import csv
import json
import re
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil
from against_pypower import QUIET, read
from common import activsg, machine, table
from pypower.api import runopf
from pypower.idx_bus import PD, ZONE

HOURS, LIMIT = 8760, 0.085
COMPARED = (1, 4381, 8751)


def year(data: Path, out: Path, every: int) -> list[object]:
    raw, dyr, twin = activsg(data, 200)
    hours = len(range(0, HOURS, every))
    command = [
        *(sys.executable, "-m", "orchestrator", "run", "-m", "case=file", "case.loads=impedance", "executor=ray"),
        *(f"case.network={raw}", f"case.dynamics={dyr}", f"case.costs={twin}", f"case.profile={_profile(twin)}"),
        *(f"case.hour=range(1,{HOURS + 1},{every})", f"stability.damping={LIMIT}", f"out={out}"),
    ]
    began = time.perf_counter()
    memory = _follow(command, out, hours // 2)
    before = {path: path.stat().st_mtime_ns for path in out.glob("runs/*/result.json")}
    memory += _follow(command, out, None)
    seconds = time.perf_counter() - began
    assert all(path.stat().st_mtime_ns == then for path, then in before.items()), "a finished hour was solved again"
    with closing(sqlite3.connect(out / "mlflow.db")) as database:
        (logged,) = database.execute("select count(*) from runs where lifecycle_stage = 'active'").fetchone()
    assert logged == hours + 1
    standings = [row["standing"] for row in csv.DictReader((out / "hours.csv").read_text().splitlines())]
    disk = sum(path.stat().st_blocks for path in out.rglob("*")) * 512 / 1e6
    solving = [megabytes for done, megabytes in memory if 0 < done < hours]
    counts = standings.count("binds"), hours - standings.count("binds") - standings.count("free")
    driver = f"{solving[0]:.0f} to {max(solving):.0f}", f"{max(megabytes for _, megabytes in memory):.0f}"
    return [f"{hours:,}", *counts, f"{seconds:,.0f}", *driver, f"{disk:.0f}"]


def _profile(twin: Path) -> Path:
    return twin.with_name("scenarios_ACTIVSg200.m")


def _follow(command: list[str], out: Path, kill_at: int | None) -> list[tuple[int, float]]:
    """The hours that are done and the driver's megabytes, every few seconds."""
    process, seen = subprocess.Popen(command, stdout=sys.stderr), []
    while process.poll() is None:
        time.sleep(2)
        done = len(list((out / "runs").iterdir())) if (out / "runs").is_dir() else 0
        with suppress(psutil.Error, ValueError):
            driver = min(psutil.Process(process.pid).children(), key=psutil.Process.create_time)
            seen.append((done, driver.memory_info().rss / 1e6))
            if kill_at and done >= kill_at:
                driver.kill()
    return seen


def against_pypower(data: Path, out: Path) -> list[list[object]]:
    """ANDES reads the RAW file, and the costs, zones and loads are taken from MATPOWER's files as text."""
    raw, _, twin = activsg(data, 200)

    def matrix(name: str) -> np.ndarray:
        return np.loadtxt(
            re.findall(rf"mpc\.{name} = \[(.*?)\]", twin.read_text(), re.S)[0].replace(";", "").splitlines()
        )

    grid, zones = read(raw) | {"gencost": matrix("gencost")}, matrix("bus")[:, ZONE]
    costs = dict(zip(matrix("gen")[:, 0], grid["gencost"]))
    grid["gencost"] = np.array([costs[bus] for bus in grid["gen"][:, 0]])
    keys = {run["varied"]["case.hour"]: run["key"] for run in json.loads((out / "study.json").read_text())["runs"]}
    rows = []
    for hour in COMPARED:
        bus = grid["bus"].copy()
        for zone, mw in re.findall(
            rf"(?m)^\s*{hour}\s+0\s+\w+\s+(\d)\s+\w+\s+\w+\s+([\d.]+)", _profile(twin).read_text()
        ):
            bus[zones == int(zone), PD] *= float(mw) / bus[zones == int(zone), PD].sum()
        theirs = runopf(grid | {"bus": bus}, QUIET)
        assert theirs["success"]
        ours = json.loads((out / "runs" / keys[hour] / "result.json").read_text())["plain"]["objective"]
        rows.append([hour, f"{bus[:, PD].sum():,.1f}", f"{ours:,.3f}", f"{theirs['f']:,.3f}"])
    return rows


if __name__ == "__main__":
    data, out, steps = Path(sys.argv[1]), Path(sys.argv[2]), [*map(int, sys.argv[3:])] or [10, 1]
    print(machine())
    columns = ["hours", "binding", "not solved", "seconds", "driver while solving (MB)", "at its peak", "disk (MB)"]
    table("A year of ACTIVSg200", columns, (year(data, out / f"every_{step}", step) for step in steps))
    table("Plain optima", ["hour", "MW", "ours ($/h)", "PYPOWER"], against_pypower(data, out / f"every_{steps[-1]}"))
