"""A verified answer, and its plain form for JSON."""

import cmath
import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from solvers.answers.limits import OutageLimit
from solvers.answers.prices import LimitPrice
from solvers.answers.verify import CheckedState, worst_figures
from solvers.errors import InputError, some
from solvers.grid.case import Case, Generator
from solvers.grid.names import Names
from solvers.grid.outage_names import one_outage
from solvers.grid.outages import Outage, generators_in_service, loads_served
from solvers.grid.point import Point
from solvers.grid.power_flow import own_or_stated
from solvers.optimisation.method import Iteration
from solvers.security.checks import OutageCheck
from solvers.security.screening import Screening
from solvers.stability.modes import Mode
from solvers.support.arrays import Floats

Status = Literal["solved", "infeasible", "not_converged", "failed"]
PLAIN_MODES_KEPT = 200


@dataclass(frozen=True)
class Optimum:
    objective: float
    min_damping: float | None
    starts: int
    """How many ended at it."""
    distance_mw: float
    """The largest difference of a unit's output from the answer's."""


@dataclass(frozen=True)
class TransferLimit:
    stopped_by: str
    """What fails just beyond it."""
    outage: str | None
    plain_mw: float | None
    """The limit if only the intact grid's ratings, voltages and outputs counted."""
    curve: list[dict[str, float | None]]
    """Each point's `mw`, its `min_damping` on the intact grid, and its `outage_damping`."""


@dataclass(frozen=True)
class Result:
    case: Case
    status: Status
    message: str
    objective: float
    unit: str
    states: list[CheckedState]
    """The base state first."""
    iterations: int
    history: list[Iteration]
    seconds: float
    seconds_by_step: dict[str, float]
    warnings: list[str]
    prices: list[tuple[Floats, Floats]] | None = None
    """For each state, given that it occurs, each bus's price in $/MWh and in $/Mvarh."""
    stability_prices: dict[str, float] | None = None
    """How much the objective worsens per unit by which each limit is tightened."""
    limiting_mode: Mode | None = None
    plain_objective: float | None = None
    plain_states: list[CheckedState] = field(default_factory=list)
    """The same problem's optimum without the criterion."""
    screening: Screening | None = None
    outages: list[OutageCheck] = field(default_factory=list)
    """Those of `stability.outages`, worst first."""
    limiting_outage: str | None = None
    """The outage after which the limiting mode occurs."""
    intact_objective: float | None = None
    """With outages, the objective of the best dispatch that meets the criterion on the intact grid."""
    security_cost: float | None = None
    """By how much the objective is worse than that."""
    outages_left_out: list[str] = field(default_factory=list)
    """The spurs that the group `branches` passed over."""
    optima: list[Optimum] = field(default_factory=list)
    """With several starts, the distinct ones that were solved, best first."""
    outage_limits: list[OutageLimit] = field(default_factory=list)
    """If they are enforced, those that are broken and those that bind."""
    fragility: float | None = None
    """By how much `min_damping` falls if all load is 1% higher or lower."""
    transfer: TransferLimit | None = None
    limit_prices: list[LimitPrice] = field(default_factory=list)

    @property
    def abscissa(self) -> float | None:
        return worst_figures(self.states, self.outages)[0]

    @property
    def min_damping(self) -> float | None:
        return worst_figures(self.states, self.outages)[1]

    @property
    def curtailed_mw(self) -> float | None:
        """What the converter plants could give in the base state, and do not. None if there are none."""
        return sum(each) if (each := _curtailed_mw(self.case, self.states[0])) else None

    def to_dict(self) -> dict[str, Any]:
        """The fields of result.json that the solve itself gives."""
        names = Names.of(self.case, [check.outage for check in self.outages])
        states = [state_to_dict(self.case, state) for state in self.states]
        for state, (active, reactive) in zip(states, self.prices or []):
            state |= {"price_p": active.tolist(), "price_q": reactive.tolist()}
        plain = [state_to_dict(self.case, state, PLAIN_MODES_KEPT) for state in self.plain_states]
        figures = dict(zip(("abscissa", "min_damping"), worst_figures(self.plain_states, [])))
        return {
            "status": self.status,
            "message": self.message,
            "objective": self.objective,
            "unit": self.unit,
            "abscissa": self.abscissa,
            "min_damping": self.min_damping,
            "fragility": self.fragility,
            "iterations": self.iterations,
            "seconds": self.seconds,
            "seconds_by_step": self.seconds_by_step,
            "stability_prices": self.stability_prices,
            "limit_prices": [asdict(each) for each in self.limit_prices],
            "limiting_mode": mode_to_dict(self.limiting_mode) if self.limiting_mode else None,
            "limiting_outage": self.limiting_outage,
            "intact_objective": self.intact_objective,
            "security_cost": self.security_cost,
            "curtailed_mw": self.curtailed_mw,
            "eigensolver": self.states[0].stability.eigensolver,
            "warnings": self.warnings,
            "outages": [outage_to_dict(check, names) for check in self.outages],
            "outage_limits": [
                asdict(limit)
                | {
                    "outage_description": names.outages.get(limit.outage, ""),
                    "description": names.description(limit.element),
                }
                for limit in self.outage_limits
            ],
            "transfer": asdict(self.transfer) if self.transfer else None,
            "outages_left_out": self.outages_left_out,
            "optima": [asdict(optimum) for optimum in self.optima],
            **labels(self.case),
            "states": states,
            "own": _own_dispatch(self.case),
            "plain": {"objective": self.plain_objective, **figures, "states": plain} if plain else None,
            "screening": self.screening.to_dict(self.case) if self.screening else None,
            "history": [asdict(iteration) for iteration in self.history],
        }


def labels(case: Case) -> dict[str, Any]:
    """What the entries of a state's lists stand for, and the case's own caveats."""
    return {
        "notes": list(case.notes),
        "buses": [bus.number for bus in case.buses],
        "bus_names": [bus.name for bus in case.buses],
        "bus_kv": [bus.base_kv for bus in case.buses],
        "generators": [generator.label for generator in case.generators],
        "generator_holds": [_holds(generator) for generator in case.generators],
    }


def _holds(generator: Generator) -> str | None:
    """What an operator sets beside its MW. None if it is out of service, or no unit."""
    if not generator.in_service or (generator.stands_for and generator.p_min == generator.p_max):
        return None
    return "voltage" if generator.can_hold_voltage else "mvar"


def _own_dispatch(case: Case) -> dict[str, list[float]]:
    point = own_or_stated(case)
    return {
        "pg_mw": (point.pg * case.base_mva).tolist(),
        "qg_mvar": (point.qg * case.base_mva).tolist(),
        "vm_pu": point.vm.tolist(),
    }


def state_to_dict(case: Case, state: CheckedState, most_modes: int | None = None) -> dict[str, Any]:
    point, base, served = state.point, case.base_mva, loads_served(case, state.outage)

    def listed(modes: list[Mode]) -> list[dict[str, Any]]:
        return [mode_to_dict(m) for k, m in enumerate(modes) if most_modes is None or k < most_modes or m.participants]

    held = [{"controllers": list(view.controllers), "modes": listed(view.modes)} for view in state.stability.views[1:]]
    return {
        "outage": list(state.outage.ends) if state.outage else None,
        "outage_name": state.outage.name if state.outage else None,
        **({"elements": state.outage.elements} if state.outage and state.outage.elements else {}),
        "pg_mw": (point.pg * base).tolist(),
        "qg_mvar": (point.qg * base).tolist(),
        "vm_pu": point.vm.tolist(),
        "va_deg": np.degrees(point.va).tolist(),
        "pd_mw": (point.pd * served[0] * base).tolist(),
        "qd_mvar": (point.qd * served[1] * base).tolist(),
        "modes": listed(state.modes),
        **({"held": held[0]} if held else {}),
        **({"curtailed_mw": curtailed} if (curtailed := _curtailed_mw(case, state)) else {}),
    }


def _curtailed_mw(case: Case, state: CheckedState) -> list[float]:
    """By generator, or nothing if no plant is a converter."""
    running = generators_in_service(case, state.outage)
    plants = [bool(on and g.unit and g.unit.is_converter) for g, on in zip(case.generators, running)]
    unused = [
        max(g.p_max - float(pg), 0) if plant else 0 for g, pg, plant in zip(case.generators, state.point.pg, plants)
    ]
    return [power * case.base_mva for power in unused] if any(plants) else []


def outage_to_dict(check: OutageCheck, names: Names) -> dict[str, Any]:
    before = check.before
    return {
        "name": check.name,
        "outage": list(check.outage.ends),
        "elements": check.outage.elements or check.name,
        "description": names.outages[check.name],
        "abscissa": check.abscissa,
        "min_damping": check.min_damping,
        "checked": check.checked,
        "secure": check.secure,
        "binding": check.binding,
        "binding_reason": names.added(check.binding_reason) or None,
        "reason": names.added(check.reason) or None,
        "advice": check.advice or None,
        "state": check.state,
        "frequency_hz": check.frequency_hz,
        "lost_load_mw": check.lost_load_mw,
        "lost_generation_mw": check.lost_generation_mw,
        "mode": mode_to_dict(check.mode) if check.mode else None,
        "overloads": [names.added(text) for text in check.overloads],
        "before": {key: getattr(before, key) for key in ("abscissa", "min_damping", "checked")} if before else None,
    }


def outage_of(case: Case, state: dict[str, Any]) -> Outage | None:
    if not (name := state.get("outage_name")):
        return None
    return one_outage(case, f"{name}={state['elements']}" if "elements" in state else name)


def point_from_dict(case: Case, state: dict[str, Any]) -> Point:
    pg, qg, pd, qd = (np.array(state[key]) / case.base_mva for key in ("pg_mw", "qg_mvar", "pd_mw", "qd_mvar"))
    if outage := outage_of(case, state):
        served = loads_served(case, outage)
        pd, qd = np.array([pd, qd]) / np.where(served == 0, 1, served)
    return Point(pg, qg, np.array(state["vm_pu"]), np.radians(state["va_deg"]), pd, qd)


def start_for(case: Case, record: dict[str, Any], source: str) -> Point:
    """The dispatch of a result, as a start on a case that may differ from its own in all but its buses and units."""
    if not record["states"]:
        raise InputError(f"{source} has no dispatch to start from: it is {record['status']}")
    for kind in "buses", "generators":
        if strange := sorted(set(labels(case)[kind]) ^ set(record[kind])):
            raise InputError(f"{source} is a run of another grid: only one of the two has the {kind} {some(strange)}")
    point = point_from_dict(case, record["states"][0])
    units, buses = (
        np.argsort(record[kind], kind="stable")[np.argsort(np.argsort(labels(case)[kind], kind="stable"))]
        for kind in ("generators", "buses")
    )
    return Point(point.pg[units], point.qg[units], point.vm[buses], point.va[buses], point.pd[buses], point.qd[buses])


def mode_to_dict(mode: Mode) -> dict[str, Any]:
    plain: dict[str, Any] = {
        "real": mode.value.real,
        "imag": mode.value.imag,
        "frequency_hz": mode.frequency,
        "damping": mode.damping,
    }
    if mode.participants:
        plain["participation"] = [
            {
                "generator": each.generator.label,
                "model": type(each.device).__name__,
                "state": each.state,
                "share": each.share,
            }
            for each in mode.participants
        ]
    if mode.shape:
        plain["shape"] = [
            {"generator": generator.label, "magnitude": abs(swing), "angle_deg": math.degrees(cmath.phase(swing))}
            for generator, swing in mode.shape
        ]
    if mode.residues:
        plain["residues"] = [
            {"generator": generator.label, **_parts(residue), "magnitude": abs(residue)}
            | {"angle_deg": math.degrees(cmath.phase(residue)), "stabiliser": _stabiliser_of(generator)}
            for generator, residue in mode.residues
        ]
    if mode.sensitivities:
        plain["sensitivities"] = [
            {"generator": each.generator.label, "model": type(each.device).__name__, "parameter": each.name}
            | {"value": each.value, **_parts(each.slope), "damping": each.damping}
            for each in mode.sensitivities
        ]
    return plain


def _parts(value: complex) -> dict[str, float]:
    return {"real": value.real, "imag": value.imag}


def _stabiliser_of(generator: Generator) -> str | None:
    return type(device).__name__ if (device := getattr(generator.unit, "stabiliser", None)) else None
