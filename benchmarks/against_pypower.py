"""Contingency analysis of a RAW file by other hands: ANDES reads it, and PYPOWER solves each power flow."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pypower.api import ppoption, runpf
from pypower.idx_brch import BR_STATUS, F_BUS, PF, PT, QF, QT, RATE_A, RATE_B, T_BUS
from pypower.idx_bus import BS, BUS_I, BUS_TYPE, GS, PD, PQ, PV, QD, REF, VM, VMAX, VMIN
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, PMAX, PMIN, QG, QMAX, QMIN, VG
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Grid = dict[str, Any]
QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-9)


def read(path: Path) -> Grid:
    import andes
    from andes.io.matpower import system2mpc

    system = andes.load(str(path), no_output=True, default_config=True)
    grid = {name: value for name, value in system2mpc(system).items() if name != "bus_name"}
    # That function keeps only the last load or shunt of a bus.
    grid["bus"][:, [PD, QD, GS, BS]] = 0
    shunts = [
        (model, name, column) for model in (system.Shunt, system.ShuntSw) for name, column in (("g", GS), ("b", BS))
    ]
    for model, name, column in [(system.PQ, "p0", PD), (system.PQ, "q0", QD), *shunts]:
        if model.n:
            values = getattr(model, name).v * model.u.v * grid["baseMVA"]
            np.add.at(grid["bus"][:, column], system.Bus.idx2uid(model.bus.v), values)
    return grid


def outages(grid: Grid, generators: bool) -> Iterator[Grid]:
    """Each branch that leaves the grid whole, and perhaps each unit, whose output the others share by their room."""
    closed = np.flatnonzero(grid["branch"][:, BR_STATUS])
    ends = np.unique(grid["branch"][:, [F_BUS, T_BUS]], return_inverse=True)[1].reshape(-1, 2)
    for k in closed:
        left = ends[closed[closed != k]]
        if connected_components(sparse.coo_array((np.ones(len(left)), left.T), (ends.max() + 1,) * 2), False)[0] == 1:
            (branch := grid["branch"].copy())[k, BR_STATUS] = 0
            yield grid | {"branch": branch}
    for k in np.flatnonzero(grid["gen"][:, GEN_STATUS]) if generators else ():
        (gen := grid["gen"].copy())[k, GEN_STATUS] = 0
        room = np.maximum(gen[:, PMAX] - gen[:, PG], 0) * gen[:, GEN_STATUS]
        gen[:, PG] += gen[k, PG] * room / room.sum()
        yield grid | {"gen": gen}


def solved(grid: Grid) -> Grid:
    """A bus holds its voltage until its units reach a Q limit. The reference bus does so by giving up its set-point."""
    bus, gen = grid["bus"].copy(), grid["gen"][grid["gen"][:, GEN_STATUS] > 0]
    at = np.array([np.flatnonzero(bus[:, BUS_I] == number)[0] for number in gen[:, GEN_BUS]])
    first = at[np.argmax(np.where(bus[at, BUS_TYPE] == REF, np.inf, gen[:, PMAX]))]
    lowest, highest = (np.bincount(at, gen[:, column], len(bus)) for column in (QMIN, QMAX))
    sides, wanted, tried = np.zeros(len(bus)), bus[:, VM].copy(), list[tuple[float, float]]()
    wanted[at] = gen[:, VG]
    for _ in range(60):
        bus[:, BUS_TYPE] = np.where(np.isin(np.arange(len(bus)), at) & (sides == 0), PV, PQ)
        bus[first, BUS_TYPE], gen[:, QG] = REF, np.where(sides[at] > 0, gen[:, QMAX], gen[:, QMIN])
        found, success = runpf(grid | {"bus": bus, "gen": gen}, QUIET)
        assert success
        q, vm = np.bincount(at, found["gen"][:, QG], len(bus)), found["bus"][:, VM]
        following = np.where(
            sides == 0, (q > highest + 1e-5) * 1.0 - (q < lowest - 1e-5), sides * (sides * (vm - wanted) < 1e-8)
        )
        miss = (q[first] - (highest if sides[first] > 0 else lowest)[first]) * abs(sides[first])
        if (following == sides).all() and abs(miss) < 1e-5:
            return found
        tried = [*tried, (vm[first], miss)] if (following == sides).all() else []
        slope = np.divide(*np.subtract(*tried[-2:])) if len(tried) > 1 else 1e-4
        gen[at == first, VG] = vm[first] - slope * miss * bool(tried) if following[first] else wanted[first]
        sides = following
    raise AssertionError("no power flow keeps the Q limits")


def excesses(grid: Grid, band: tuple[float, float] | None = None) -> tuple[float, float, float]:
    """By how much it passes a voltage limit in pu, an emergency rating in MVA, and a P limit in MW."""
    bus, branch, gen = map(solved(grid).__getitem__, ("bus", "branch", "gen"))
    low, high = band or (bus[:, VMIN], bus[:, VMAX])
    rating = np.where(branch[:, RATE_B] > 0, branch[:, RATE_B], branch[:, RATE_A])
    loading = np.maximum(np.hypot(branch[:, PF], branch[:, QF]), np.hypot(branch[:, PT], branch[:, QT]))
    return (
        float(np.maximum(low - bus[:, VM], bus[:, VM] - high).max()),
        float((loading - rating)[rating > 0].max(initial=-np.inf)),
        float(np.maximum(gen[:, PMIN] - gen[:, PG], gen[:, PG] - gen[:, PMAX]).max()),
    )


def worst_excesses(path: Path, generators: bool = False, band: tuple[float, float] | None = None) -> tuple[int, Any]:
    """How many outages there are, and the largest of each excess after any."""
    grid = read(path)
    assert abs(solved(grid)["bus"][:, VM] - grid["bus"][:, VM]).max() < 1e-5, "the file holds no solved power flow"
    found = [excesses(each, band) for each in outages(grid, generators)]
    return len(found), np.max(found, axis=0)
