"""Whether a dispatch, exported into each RAW and DYR pair's own file, changes only that and has the same modes."""

import argparse
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import table
from pairs import BAND, find_pairs, open_pair

from solvers import Case, modal_analysis
from solvers.files.omissions import Omissions
from solvers.files.raw.dispatch import with_dispatch
from solvers.files.raw.sections import parse_raw
from solvers.files.text import read_text
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.point import Point
from solvers.grid.power_flow import power_flow

COLUMNS = ["pair", "changed records", "other lines", "moved (pu)", "reopened (pu)", "modes", "their distance"]


def another_dispatch(case: Case) -> Point:
    """Lower outputs, less load and other voltages, so that every kind of record has to change."""
    own, random = power_flow(case), np.random.default_rng(0)
    is_unit = np.array([not g.stands_for and g.q_per_p is None for g in case.generators])
    pg = own.pg * (1 - is_unit * random.uniform(0, 0.01, len(own.pg)))
    served = 1 - random.uniform(0, 0.01, len(own.pd)) * (own.pd > 0)
    holding = np.array([g.v_set is not None for g in case.generators])
    return PowerFlow(Network(case), holding).solve(
        replace(own, pg=pg, vm=own.vm + 0.003, pd=own.pd * served, qd=own.qd * served)
    )


def compare(raw: Path, dyr: Path) -> list[object]:
    case = open_pair(raw, dyr, True)
    point = another_dispatch(case)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / raw.name).write_bytes(with_dispatch(raw.read_bytes(), raw, case, point))
        reopened, lines = (
            open_pair(path, dyr, True),
            zip(*(p.read_bytes().splitlines() for p in (raw, path)), strict=True),
        )
    records = parse_raw(raw, read_text(raw), Omissions()).records
    section = {record.line.number: name.lower() for name in ("BUS", "GENERATOR", "LOAD") for record in records[name]}
    changed = Counter(section.get(number) for number, (old, new) in enumerate(lines, 1) if old != new)
    ours, theirs = (modal_analysis(each, damping=0.07, band=BAND) for each in (point.applied_to(case), reopened))
    # A sparse search is sure to list only the modes that miss its limit.
    is_dense = ours.stability.eigensolver == "dense"
    mine, other = (s.eigenvalues[s.stability.criterion.violated(s.eigenvalues) | is_dense] for s in (ours, theirs))
    apart = abs(mine[:, None] - other) / np.maximum(abs(other), 1)
    figures = [abs(point.vm - each.vm).max() for each in (power_flow(case), theirs.point)]
    kinds = ", ".join(f"{count:,} {name}" for name, count in changed.items() if name)
    distance = max(apart.min(axis=0).max(), apart.min(axis=1).max())
    return [kinds, changed[None], *(f"{each:.0e}" for each in figures), len(mine), f"{distance:.0e}"]


def rows(folders: list[Path], only: list[str]) -> Iterator[list[object]]:
    return ([name, *compare(raw, dyr)] for name, raw, dyr in find_pairs(folders) if not only or name in only)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--only", nargs="+", default=[], help="the names of some pairs")
    given = parser.parse_args()
    table("Exports", COLUMNS, rows(given.folders, given.only))
