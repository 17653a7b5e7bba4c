"""The units whose stabiliser, new or retuned, would do most for a design's worst mode."""

from dataclasses import dataclass

import numpy as np

from solvers.dynamics.devices.stabilisers import IEEEST
from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.stability.levers import Levers
from solvers.stability.spectrum import pairs_near
from solvers.support.arrays import Complexes, Floats
from solvers.tuning.descent import Standing
from solvers.tuning.design import GAIN_SPAN, LEAD_SPAN, REACH, SPEED, Design, stabiliser_of, tunable

FIRST_GAIN = 40.0
"""The most that a new stabiliser starts with, over its least. First order says little of more."""


@dataclass(frozen=True)
class Option:
    design: Design
    reach: float
    """By how much it could lower the mode's excess, to first order."""


def options(now: Standing, blanks: list[IEEEST]) -> tuple[list[Option], list[Option]]:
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
        retuned.append(Option(design.with_unit(k, device), float(np.log(REACH) * np.abs(rates).sum())))
    # A unit with a model that was skipped may have a stabiliser already.
    for k in (k for k in residues if k not in existing and not case.generators[k].lacks_a_model):
        inertia, leads = vars(case.generators[k].unit)["machine"].H, np.geomspace(1, LEAD_SPAN, 20)
        responses = np.array([_response(blank, inertia, leads, value) for blank in blanks])
        pulls = -(weight * residues[k] * responses).real
        kind, lead = np.unravel_index(np.argmax(pulls / (abs(responses) + 1e-300)), pulls.shape)
        if (pull := pulls[kind, lead]) > 0:
            new = design.with_unit(k, blanks[kind], np.clip(excess / pull, 1, FIRST_GAIN), leads[lead])
            added.append(Option(new, float(GAIN_SPAN * pull)))
    return _ranked(retuned), _ranked(added)


def _response(p: IEEEST, inertia: float, leads: Floats, s: complex) -> Complexes:
    """From speed, with both leads times each of those factors."""
    measured = p.KS * (1 if p.ICS == SPEED else -2 * inertia * s) / (1 + s * p.A1 + s**2 * p.A2)
    return np.asarray(measured * ((1 + s * p.T1 * leads) / (1 + s * p.T2)) ** 2 * s * p.T5 / (1 + s * p.T6))


def _ranked(found: list[Option]) -> list[Option]:
    return sorted(found, key=lambda option: -float(f"{option.reach:.6g}"))
