"""ST5B against PSS/E: a step of 0.02 pu in its reference, from ALSETLab's NYPAModelTransformation."""

import numpy as np
import pytest
from traces import follow

from solvers import load_case
from solvers.dynamics.devices import MODELS, ST5B
from solvers.dynamics.simulation import Disturbance

GRID = """0, 100, 33, 0, 1, 50
one machine and an infinite bus

1, 'A', 100, 2
2, 'B', 100, 3
3, 'C', 100, 1
0
3, 1, 1, 1, 1, 50, 10
0
0
1, 1, 40, 5, 60, 0, 1, 0, 100, 0, 0.2
2, 1, 10, 8, 60, 0, 1, 0, 100, 0, 0.2
0
1, 3, 1, 0.001, 0.2
2, 3, 1, 0.0005, 0.1
0
Q
"""
MACHINES = """1 'GENROE' 1 5 .07 .9 .09 4.28 0 1.84 1.75 .41 .6 .2 .12 .11 .39 /
1 'ST5B' 1 0 .8 6 .08 .01 200 5 -4 .001 .004 2 10 .1 .05 .1 2 .08 .08 /
2 'GENCLS' 1 0 0 /
0 'IEELAL' * 1 0 0 1 0 0 0 0 1 0 0 2 0 0 /
"""
# Seconds, degrees, Efd, speed in millionths, and voltage.
PUBLISHED = [
    (0.48, 34.4037, 1.43142, 0.0, 1.0),
    (1.99007, 31.6997, 1.54884, -102.4, 1.0207),
    (2.10006, 31.5335, 1.54406, -61.5, 1.02075),
    (2.16006, 31.4825, 1.5424, -32.8, 1.02074),
    (4.60588, 31.5907, 1.52764, 5.8, 1.01961),
    (4.78087, 31.589, 1.5272, -6.0, 1.0196),
    (10.001, 31.5831, 1.52841, -0.2, 1.01951),
]


class Stepped(ST5B):
    def field_voltage(self, blocks, machine, stabiliser):
        step = blocks.variable("step", 0.0)
        blocks.evolve(step, 0.0, 0.02 - step)
        return super().field_voltage(blocks, machine, stabiliser + step)


def test_a_step_of_the_reference(tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "ST5B", Stepped)
    (tmp_path / "one.raw").write_text(GRID)
    (tmp_path / "one.dyr").write_text(MACHINES)
    times, degrees, efd, speed, voltage = np.transpose(PUBLISHED)
    run = follow(load_case(tmp_path / "one.raw", dynamics=tmp_path / "one.dyr"), [(0.5, Disturbance())], times)
    assert np.degrees(run.variable(0, "machine", "delta")) == pytest.approx(degrees, abs=0.003)
    assert run.variable(0, "exciter", "Efd") == pytest.approx(efd, abs=1e-3)
    assert 1e6 * run.variable(0, "machine", "omega") == pytest.approx(speed, abs=1)
    assert run.voltage(1) == pytest.approx(voltage, abs=2e-5)
