"""Inverter plants and a static var compensator against PSS/E's own traces, which are kept outside the project."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

from solvers import load_case
from solvers.dynamics.dae import Dae
from solvers.dynamics.device import StaticVar
from solvers.dynamics.devices.compensators import CSVGN1
from solvers.dynamics.simulation import Disturbance, trajectory
from solvers.grid.case import Generator
from solvers.grid.outage_names import select_outages
from solvers.grid.power_flow import power_flow

TRACES = ROOT.parent / "shared/data/traces"
pytestmark = pytest.mark.skipif(not TRACES.is_dir(), reason="needs PSS/E's traces")


def followed(case, bus, events, times):
    """The plant's P and Q and its bus's voltage, under disturbances that each last from their time to the next."""
    dae, x = Dae(case, limited=True), power_flow(case).vector
    rest = start = dae.rest(x)
    path = [np.tile(rest, ((times <= events[0][0]).sum(), 1))]
    for (begin, disturbance), (end, _) in zip(events, [*events[1:], (times[-1], None)]):
        within = times[(times > begin) & (times <= end)]
        *rows, start = trajectory(dae, None, x, disturbance, start, np.r_[within, end + 1e-9] - begin)
        path.append(rows)
    path, place = np.vstack(path), case.position[bus]
    group = next(group for group in dae.units if case.generators[group.generators[0]].bus == bus)
    p, q = np.array([group.evaluate(group.element.residual, x, row[group.variables])[:2] for row in path]).T
    angle = np.degrees(path[:, dae.theta[place]] - path[:, dae.theta[case.position[case.reference]]])
    return {"P": p, "Q": q, "V": path[:, dae.v[place]], "angle": angle}


def gap(ours, theirs, compared=slice(None)):
    """As a share of the swing."""
    return abs((ours - ours[0]) - (theirs - theirs[0]))[compared].max() / np.ptp(theirs)


@pytest.mark.parametrize(
    ("dyr", "trace", "columns"),
    [
        ("DEFAULT_FLAG", "DEFAULT_FLAGS", ["P", "Q", "V"]),
        ("FREQ_FLAG", "FREQ_FLAG", ["P", "Q", "V"]),
        ("NOFREQFLAG_with_REF_FLAG", "NOFREQ_REF_FLAG", ["angle", "V"]),
        ("NOFREQFLAG_with_REF_FLAG_no_V_FLAG", "NOFREQ_REF_FLAG", ["angle", "V"]),
        ("NOFREQFLAG_with_REF_FLAG_Q_FLAG", "NOFREQ_REF_FLAG_Q_FLAG", ["angle", "V"]),
    ],
)
def test_a_plant_that_follows_the_grid(dyr, trace, columns):
    folder = TRACES / "REGCA1_REECB1_REPCA1"
    case = load_case(folder / "ThreeBusRenewable.raw", dynamics=folder / f"ThreeBus_REN_A_{dyr}.dyr", loads="impedance")
    # PSS/E knows of no available power.
    case = replace(case, generators=tuple(replace(generator, p_max=math.inf) for generator in case.generators))
    theirs = np.loadtxt(folder / f"TEST_RENA_{trace}.csv", delimiter=",", skiprows=1)
    theirs = theirs[abs(theirs[:, 0] - 1) > 1e-3]
    ours = followed(case, 103, [(1, Disturbance(tripped=select_outages(case, ["101-103"])[0]))], theirs[:, 0])
    for name, values in zip(columns, theirs.T[1:]):
        assert gap(ours[name], values, theirs[:, 0] > 1.05) < 0.03, name


def test_why_the_first_steps_after_the_trip_are_not_compared():
    """The converter's current is a state, so P must jump as V does. In PSS/E's trace it jumps half as far."""
    trace = np.loadtxt(TRACES / "REGCA1_REECB1_REPCA1/TEST_RENA_DEFAULT_FLAGS.csv", delimiter=",")
    before, after = trace[abs(trace[:, 0] - 1) < 1e-3]
    _, p, _, v = (after[k] / before[k] - 1 for k in range(4))
    assert p / v == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("name", ["fault00h2", "fault11"])
def test_a_plant_that_forms_the_grid(name):
    case = load_case(TRACES / "REGFMA1/regfma1_native.raw", dynamics=TRACES / f"REGFMA1/{name}.dyr")
    theirs = np.genfromtxt(TRACES / f"REGFMA1/{name}.csv", delimiter=",", names=True)
    events = [(0.05, Disturbance(shunts=((2, -1j),))), (0.1, Disturbance())]
    ours = followed(case, 1, events, theirs["time"].round(5))
    for quantity, column in (("P", "P"), ("Q", "Q"), ("V", "V_BUS1")):
        assert gap(ours[quantity], theirs[column]) < 0.03, quantity


def test_a_static_var_compensator():
    case = load_case(TRACES / "CSVGN1/3_BUS_System.raw", dynamics=TRACES / "CSVGN1/3_BUS_System.dyr", loads="impedance")
    unit = StaticVar(CSVGN1(20, 0, 1, 0.154833, 1, 0.005167, 0, 1, 0, 60))
    case = replace(case, generators=(*case.generators, Generator(3, v_set=1.015, mva_base=500, unit=unit)))
    theirs = np.loadtxt(TRACES / "CSVGN1/results_PSSe.csv", delimiter=",")
    theirs = theirs[abs(theirs[:, 0] - 0.005) > 5e-5]
    step = (4.0 - case.buses[1].pd) / power_flow(case).vm[1] ** 2
    ours = followed(case, 3, [(0.005, Disturbance(shunts=((2, complex(step)),)))], theirs[:, 0])
    assert gap(ours["V"], theirs[:, 3]) < 0.03
