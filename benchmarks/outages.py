"""The figures of docs/validation.md on outages, with ACTIVSg200's worst confirmed two other ways. Prints Markdown."""

import argparse
import json
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import BARE, activsg, python, table
from pairs import BAND, GAIN, find_pairs, open_pair, percent

from orchestrator import load_study
from solvers import load_case, modal_analysis, solve
from solvers.files.write import network_text
from solvers.grid.outage_names import select_outages
from solvers.grid.power_flow import power_flow
from solvers.stability.modes import Mode

BUNDLED = [("wscc9", "abscissa", 0), ("wscc9", "abscissa", -0.1), ("wscc9", "damping", 0.03)]
BUNDLED += [("wscc9", "damping", 0.04), ("ne39", "abscissa", -0.1), ("ne39", "damping", 0.02)]
BUNDLED += [("ne39", "abscissa", -0.15)]
PAIRS = ("illinois200", "ipss_ieee39", "kundur_pssori", "psid_ieee14")


def bundled() -> Iterator[list[object]]:
    for name, limit, value in BUNDLED:
        for state in "flow", "both":
            result = solve(load_case(name), outages="branches", outage_state=state, **{limit: value})
            binding = ", ".join(f"{check.name} ({check.state})" for check in result.outages if check.binding)
            yield [f"`{name}`", state, f"{limit} {value}", result.status, f"{result.objective:,.3f}", binding]


def in_andes(raw: Path, dyr: Path, near: complex) -> Mode:
    """ANDES solves the power flow itself, within the units' Q limits."""
    import andes

    andes.config_logger(50)
    system = andes.load(str(raw), addfile=str(dyr), no_output=True, default_config=True, config_option=["PV.pv2pq=1"])
    assert system.PFlow.run() and system.EIG.run()
    return Mode(complex(system.EIG.mu[np.argmin(abs(system.EIG.mu - near))]))


def activsg200(data: Path, state: str) -> None:
    raw, dyr, twin = activsg(data, 200)
    job = ["case=file", f"case.network={raw}", f"case.dynamics={dyr}", f"case.costs={twin}", "case.loads=impedance"]
    job += ["case.speed_in_torque=false", "stability.damping=0.05", "stability.outages=branches"]
    job += [f"stability.outage_state={state}"]
    with tempfile.TemporaryDirectory() as out:
        exported, opened = Path(out) / "dispatch.raw", Path(out) / "opened.raw"
        for arguments in (
            ["run", *job, *BARE, f"out={out}"],
            ["simulate", out, f"out={out}"],
            ["export", out, str(exported)],
        ):
            python("-m", "orchestrator", *arguments)
        (result,), simulation = load_study(out), json.loads((Path(out) / "simulation.json").read_text())
        worst = result["outages"][0]
        ours, measured = (
            complex(m["real"], m["imag"])
            for m in (worst["mode"], simulation["dispatches"]["stabilised"]["measured_mode"])
        )
        case = load_case(exported)
        case, (outage,) = power_flow(case).applied_to(case), select_outages(case, [worst["name"]])
        branches = tuple(
            replace(each, in_service=each.in_service and k != outage.branch) for k, each in enumerate(case.branches)
        )
        opened.write_text(network_text(replace(case, branches=branches), opened), encoding="utf-8")
        rows = [["verification", Mode(ours)], ["`sssopf simulate`", Mode(measured)]]
        rows += [["ANDES, in the flow state", in_andes(opened, dyr, ours)]]
    print(f"\nACTIVSg200, {state}: {result['status']} at {result['objective']:,.2f} $/h in {result['seconds']:.0f} s.")
    table(f"Its mode with {worst['name']} out, in the {worst['state']} state", ["by", "mode"], rows)


def least_shift(data: Path) -> Iterator[list[object]]:
    for name, raw, dyr in find_pairs([data / "pairs"]):
        if name in PAIRS:
            case = open_pair(raw, dyr, skip_unknown=False)
            own = modal_analysis(case, band=BAND, outages="branches")
            result = solve(case, "min_shift", damping=(own.min_damping or 0) + GAIN, band=BAND, outages="branches")
            unsecured = ", ".join(check.name for check in result.outages if not check.secure)
            figures = percent(own.min_damping), percent(result.min_damping), f"{result.objective:,.1f}"
            yield [name, len(own.outages), result.status, *figures, unsecured]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds ACTIVSg200, and the public pairs in pairs/")
    given = parser.parse_args()
    table("Least cost", ["case", "state", "limit", "status", "$/h", "binding"], bundled())
    if given.data:
        activsg200(given.data, "flow")
        activsg200(given.data, "both")
        columns = ["pair", "outages", "status", "worst damping before", "after", "MW²", "not secured"]
        table("Half a point more after any branch", columns, least_shift(given.data))
