"""The units whose stabiliser, new or retuned, would do most for a design's worst mode."""

from dataclasses import dataclass

import numpy as np

from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.stability.levers import Levers
from solvers.stability.spectrum import pairs_near
from solvers.tuning.descent import Standing
from solvers.tuning.design import GAINS, LAG, LEADS, REACH, Design, stabiliser_of, tunable

FIRST_GAIN = 20.0
"""The most that a new stabiliser starts with. First order says little of more."""


@dataclass(frozen=True)
class Option:
    design: Design
    reach: float
    """By how much it could lower the mode's excess, to first order."""


def options(now: Standing) -> tuple[list[Option], list[Option]]:
    """With one more existing stabiliser taken up, and with one added. The best come first."""
    (view, place, excess), design = now.worst, now.design
    case, reading = design.structure, now.readings[view]
    site, value, weight = view.site(case, design.trial(view.scale)), reading.values[place], reading.weights[place]
    try:
        levers = Levers(site.pencil(case), pairs_near(case, site, np.array([value]), InProcess()))
    except NumericalError:
        return [], []
    residues = {k: each[0] for k, each in levers.residues().items() if k not in design.units}
    existing = {k: device for k in residues if (device := stabiliser_of(case.generators[k]))}
    slopes, retuned, added = levers.slopes(0, set(existing)), [], []
    for k, device in existing.items():
        rates = [(weight * slopes[k, device.role, name]).real * getattr(device, name) for name in tunable(device)]
        retuned.append(Option(design.with_unit(k), float(np.log(REACH) * np.abs(rates).sum())))
    leads = np.geomspace(*LEADS, 20)
    responses = ((1 + value * leads) / (1 + value * LAG)) ** 2 * value / (value + 1 / design.blank.T6)
    # A unit with a model that was skipped may have a stabiliser already.
    for k in (k for k in residues if k not in existing and not case.generators[k].lacks_a_model):
        pulls = -(weight * residues[k] * responses).real
        if pulls[best := np.argmax(pulls / abs(responses))] > 0:
            gain = np.clip(excess / pulls[best], GAINS[0], FIRST_GAIN)
            new = design.with_unit(k, KS=gain, T1=leads[best], T3=leads[best])
            added.append(Option(new, float(GAINS[1] * pulls[best])))
    return _ranked(retuned), _ranked(added)


def _ranked(found: list[Option]) -> list[Option]:
    return sorted(found, key=lambda option: -float(f"{option.reach:.6g}"))
