"""`sssopf tune` on public pairs, and `sssopf simulate` on what it writes. Prints Markdown."""

import argparse
import json
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from common import BARE, activsg, python, table

COLUMNS = [
    "pair",
    "asked",
    "status",
    "before",
    "after",
    "added",
    "prototype",
    "retuned",
    "gains",
    "seconds",
    "simulated",
]
PROTOTYPE = {"kundur_tgr": 3, "gridpack_kundur": 2, "gridpack_kundur_ibr": 1, "psid_tvc": 1, "ipss_ieee39": 1}
PROTOTYPE |= {"threemib": 2, "npcc140": 0, "illinois200": 4, "kundur_pssori": 0}
INTACT = {"illinois200": 0.1, "kundur_pssori": 0.3, "ACTIVSg2000": 0.07}
SIMULATED = ("kundur_tgr", "threemib")


def files(data: Path, name: str) -> Iterable[Path]:
    if name == "npcc140":
        return next(data.rglob("npcc.raw")), next(data.rglob("npcc_full.dyr"))
    return (
        activsg(data, 2000)[:2]
        if name == "ACTIVSg2000"
        else (data / "pairs" / name / f"grid.{end}" for end in ("raw", "dyr"))
    )


def sssopf(*arguments: str) -> float:
    return python("-m", "orchestrator", *arguments, allowed=(0, 1))[1]


def rows(data: Path, names: list[str]) -> Iterator[list[object]]:
    for name in names:
        raw, dyr = files(data, name)
        grid = ["case=file", f"case.network={raw}", "case.loads=impedance", "stability.band=[0.1,3]", *BARE]
        asked = [f"stability.damping={INTACT.get(name, 0.05)}", "stability.outage_state=flow"]
        with tempfile.TemporaryDirectory() as out:
            outages = [] if name in INTACT else [f"stability.outages={with_a_flow(out, *grid, f'case.dynamics={dyr}')}"]
            seconds = sssopf("tune", *grid, f"case.dynamics={dyr}", *asked, *outages, "tune.add=6", f"out={out}")
            found = json.loads(Path(out, "tuning.json").read_text())
            seen = simulated(out, *grid, *asked) if name in SIMULATED else "–"
        figures = [f"{each:.2%}" for each in (INTACT.get(name, 0.05), found["before"], found["after"])]
        counts = len(found["added"]), PROTOTYPE.get(name, "–"), len(found["changed"])
        gains = "{:.2g} to {:.3g}".format(*found["gain_range"]) if found["gain_range"] else "–"
        yield [name, figures[0], found["status"], *figures[1:], *counts, gains, f"{seconds:.0f}", seen]


def with_a_flow(out: str, *grid: str) -> str:
    sssopf("modes", *grid, "stability.outages=branches", "stability.outage_state=flow", f"out={out}")
    outages = json.loads(Path(out, "modes.json").read_text())["outages"]
    return f"[{','.join(each['name'] for each in outages if each['mode'])}]"


def simulated(out: str, *job: str) -> str:
    """The intact grid's least damped mode, and the same as measured after a step of load."""
    run = [*job, f"case.dynamics={out}/tuned.dyr", "case.limits=no_worse", "problem=min_shift"]
    sssopf("run", *run, f"out={out}/run")
    sssopf("simulate", f"{out}/run", f"out={out}")
    seen = json.loads(Path(out, "simulation.json").read_text())["dispatches"]["stabilised"]
    return f"{seen['measured_mode']['damping']:.2%} for {seen['critical_mode']['damping']:.2%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds pairs/, npcc140 and ACTIVSg2000")
    parser.add_argument("names", nargs="*", default=[*PROTOTYPE, "ACTIVSg2000"])
    given = parser.parse_args()
    table("Stabilisers", COLUMNS, rows(given.data.resolve(), given.names))
