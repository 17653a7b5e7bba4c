"""Limits enforced after outages: each reference cost, and PYPOWER's word on the exported files. Prints Markdown."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from against_pypower import worst_excesses
from common import BARE, activsg, python, table

from orchestrator import load_study

COLUMNS = ["case", "outages", "status", "$/h", "reference", "seconds", "PYPOWER: outages", "pu", "MVA", "MW"]


def jobs(data: Path) -> dict[str, tuple[float | None, list[str]]]:
    """The references are a prototype's, which made linear cuts anew at each answer."""
    (raw, dyr, twin), go = activsg(data, 200), data.resolve() / "go500"
    wscc9, ne39 = (
        [f"case={name}", f"case.emergency_voltage=[{low},1.1]"] for name, low in (("wscc9", 0.86), ("ne39", 0.9))
    )
    illinois = [
        "case=file",
        f"case.network={raw}",
        f"case.dynamics={dyr}",
        f"case.costs={twin}",
        "case.loads=impedance",
    ]
    go500 = ["case=file", f"case.network={go / 'case.raw'}", f"case.costs={go / 'case.rop'}"]
    return {
        "wscc9": (3038.62, wscc9),
        "wscc9, 2.5%": (3038.62, [*wscc9, "stability.damping=0.025"]),
        "ne39, 2%": (214.20, [*ne39, "stability.damping=0.02"]),
        "case_ACTIVSg200.m": (27559.57, ["case=file", f"case.network={twin}"]),
        "ACTIVSg200, 5%": (26602.7, [*illinois, "stability.damping=0.05"]),
        "go500": (33575.5, go500),
        "go500, its .con": (None, [*go500, f"stability.outages={go / 'case.con'}"]),
    }


def rows(data: Path) -> Iterator[list[object]]:
    asked = ["stability.outages=branches", "stability.outage_limits=enforce", "stability.outage_state=flow", *BARE]
    for name, (reference, job) in jobs(data).items():
        with tempfile.TemporaryDirectory() as out:
            seconds = python("-m", "orchestrator", "run", *asked, *job, f"out={out}")[1]
            (result,), exported = load_study(out), Path(out) / "dispatch.raw"
            python("-m", "orchestrator", "export", out, str(exported))
            count, worst = worst_excesses(exported, ".con" in name, result["config"]["case"]["emergency_voltage"])
        row = [name, len(result["outages"]), result["status"], f"{result['objective']:,.2f}"]
        yield [*row, f"{reference:,.2f}" if reference else "–", f"{seconds:.0f}", count, *(f"{by:.1e}" for by in worst)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds ACTIVSg200 and go500")
    table("Limits after outages; the last columns are the largest excesses", COLUMNS, rows(parser.parse_args().data))
