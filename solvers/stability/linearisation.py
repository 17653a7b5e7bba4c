"""The state-space model at one state, with names, for other tools."""

import io
from dataclasses import dataclass

import numpy as np
import scipy.io
from scipy import sparse

from solvers.dynamics.dae import Dae, controllers_of
from solvers.dynamics.device import Unit
from solvers.errors import InputError, some
from solvers.grid.case import Case, Generator
from solvers.stability.impasse import BEYOND, impasse
from solvers.stability.pencil import Site
from solvers.stability.ports import powers, references, speeds
from solvers.stability.state_space import StateSpace
from solvers.support.arrays import Floats
from solvers.support.memory import memory_left

COPIES = 4
"""Of the variables' response to each state and input, that are held at once."""


@dataclass(frozen=True, eq=False)
class Linearisation:
    """dx/dt = A·x + B·u and y = C·x + D·u, in deviations. Per unit, with powers on the system's base."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    warnings: list[str]

    def to_mat(self) -> bytes:
        """A MATLAB file, in which the names are cell arrays."""
        names = {key: np.array(getattr(self, key), dtype=object)[:, None] for key in ("states", "inputs", "outputs")}
        scipy.io.savemat(file := io.BytesIO(), {key: getattr(self, key) for key in "ABCD"} | names, do_compression=True)
        return file.getvalue()


def linearised(case: Case, site: Site) -> Linearisation:
    pencil = site.pencil(case)
    dae, spinning = pencil.model.dae, speeds(pencil)
    units = sorted(k for group in dae.units for k in group.generators)
    machines = {k: unit for k in spinning if isinstance(unit := case.generators[k].unit, Unit)}
    excited = [k for k, unit in machines.items() if unit.exciter]
    _require_room(dae, 2 * len(machines))

    def named(signal: str, places: list[int]) -> list[str]:
        return [f"{signal}_{case.generators[k].key}" for k in places]

    (vref, pref), (p, q), variables = references(pencil), powers(pencil), sparse.eye_array(dae.size, format="csr")
    inputs = sparse.hstack([vref[:, excited], pref[:, list(machines)]], format="csr")
    outputs = sparse.vstack([variables[list(spinning.values())], p[units], q[units], variables[dae.v]], format="csr")
    a, b, c, d = StateSpace(pencil).matrices(inputs, outputs)
    return Linearisation(
        *(a, b, c, d),
        states=_state_names(dae),
        inputs=named("Vref", excited) + named("Pref", list(machines)),
        outputs=named("speed", list(spinning))
        + named("P", units)
        + named("Q", units)
        + [f"V_{bus.number}" for bus in case.buses],
        warnings=_warnings(case, site, [case.generators[k] for k in units]),
    )


def _state_names(dae: Dae) -> list[str]:
    names = []
    for state in dae.states:
        generator, owner = dae.case.generators[state.generator], state.role
        if state.generator >= 0:
            owner = f"{type(getattr(generator.unit, state.role)).__name__}_{generator.key}"
        names.append(f"{owner}_{state.name}".replace(" ", "_").replace(":", "_"))
    return names


def _require_room(dae: Dae, inputs: int) -> None:
    if (needed := COPIES * 8 * dae.size * (len(dae.states) + inputs)) > (room := memory_left()):
        raise InputError(
            f"dense matrices of {len(dae.states):,} states need {needed / 1e9:.1f} GB, and {room / 1e9:.1f} GB are left"
        )


def _warnings(case: Case, site: Site, running: list[Generator]) -> list[str]:
    warnings = [f"not stable, whatever the eigenvalues of A: {BEYOND}"] if impasse(case, site) else []
    if resting := site.pencil(case).model.dae.resting_at_limits(site.x) - site.held:
        warnings.append(
            f"these rest at a limit, and A has them answer both ways: {some(controllers_of(case, resting))}"
        )
    if site.held:
        warnings.append(f"these are held at a limit: {some(controllers_of(case, site.held))}")
    if plants := [generator.label for generator in running if not isinstance(generator.unit, Unit)]:
        warnings.append(f"only machines have inputs, and so not generator {some(plants)}")
    return warnings
