"""`sssopf simulate`: a solved run's time response, beside that of the plain optimum."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from orchestrator.configuring.schema import criterion_of
from orchestrator.configuring.sweep import parse_options
from orchestrator.presenting import console
from orchestrator.report.figures import rotor_frequencies, save
from orchestrator.storing.store import FORMAT, Record, read_run, write_csv, write_json
from solvers.answers.result import mode_to_dict, point_from_dict
from solvers.conditions.settled import Settled
from solvers.dynamics.simulation import Disturbance, Response, ringdown, simulate
from solvers.errors import InputError, NumericalError
from solvers.evaluator import InProcess
from solvers.grid.case import Case
from solvers.grid.outage_names import one_outage, outage_names
from solvers.grid.outages import Outage, cut_off_buses
from solvers.grid.point import Point
from solvers.grid.preconditions import require_dynamics
from solvers.stability.assessment import Inquiry, assess
from solvers.stability.criterion import Criterion
from solvers.stability.modes import Mode
from solvers.support.settings import Settings, setting

DEFAULT_STEP = 1e-3
"""As a share of all load, up to 10 pu of it: small, so that the response shows the linear modes."""
GRADUALLY = (20.0, 200.0)
"""In seconds. The slower the trip, the less it shows of the fast modes."""


@dataclass(kw_only=True)
class SimulateOptions(Settings):
    group = ""
    step_mw: float | None = setting(None)
    bus: int | None = None
    trip: str | None = None
    trip_seconds: float | None = setting(None, least=0, below=3600)
    state: str | None = None
    seconds: float = setting(20.0, least=1, below=3600)
    out: str | None = None


def simulate_run(path: Path, arguments: list[str]) -> bool:
    """Whether the run's own dispatch could be followed to the end."""
    options = parse_options(SimulateOptions, arguments)
    folder, result, case = read_run(path)
    require_dynamics(case)
    if not result["states"] or not result["states"][0]["modes"]:
        raise InputError(f"{folder} holds no steady state to simulate: it is {result['status']}")
    lists = result["config"]["stability"].get("outages"), result["config"]["problem"]["contingencies"]
    named = partial(one_outage, case, among=[name for each in lists for name in outage_names(each)])
    place, outage = _state(result, named(options.state) if options.state else None)
    if options.step_mw is None and options.bus is None and options.state is None:
        options.trip = options.trip or _binding_outage(result)
    disturbance, event = _disturbance(
        case, outage, named(options.trip) if options.trip else None, result["states"][place], options
    )
    own = (
        "stabilised"
        if result["plain"] and result["status"] == "solved"
        else result["status"].replace("solved", "plain")
    )
    dispatches = {"plain": result["plain"]["states"][place]} if result["plain"] else {}
    dispatches[own] = result["states"][place]
    responses: dict[str, Response] = {}
    records: Record = {}
    for name, state in dispatches.items():
        critical = _critical_mode(case, result, outage, state, disturbance)
        try:
            responses[name] = _respond(case, outage, point_from_dict(case, state), disturbance, options)
        except NumericalError as error:
            console.warn(f"{name} dispatch: {error}")
            records[name] = {"error": str(error), "critical_mode": critical and mode_to_dict(critical)}
        else:
            records[name] = _compare(responses[name], critical)
    out = Path(options.out) if options.out else folder
    write_json(
        out / "simulation.json", {"format": FORMAT, "event": event, "notes": result["notes"], "dispatches": records}
    )
    for name, response in responses.items():
        columns = ["time_s", *(f"generator_{label}_hz" for label in response.generators)]
        rows = np.column_stack([response.times, response.frequencies]).tolist()
        write_csv(out / f"simulation_{name}.csv", [dict(zip(columns, row)) for row in rows])
    if responses:
        save(rotor_frequencies(responses, f"{case.name}: {event}"), out / "simulation.png")
    _show(event, records)
    console.caveats(
        result["notes"], [text for response in responses.values() for text in response.warnings], "simulation.json"
    )
    console.say(f"Rotor frequencies: {out / ('simulation.png' if responses else 'simulation.json')}")
    return own in responses


def _respond(
    case: Case, outage: Outage | None, point: Point, disturbance: Disturbance, options: SimulateOptions
) -> Response:
    """A grid that has a steady state after a trip may still not survive the swing on the way there."""
    try:
        return simulate(case, outage, point, disturbance, options.seconds)
    except NumericalError:
        if outage or options.trip_seconds is not None or not (tripped := disturbance.tripped):
            raise
    try:
        Settled(tripped).reach(case, point.vector)
    except NumericalError as error:
        raise NumericalError(f"there is no steady state after {tripped.name}: {error}") from error
    sooner, later = (replace(disturbance, trip_seconds=span) for span in GRADUALLY)
    try:
        response = simulate(case, outage, point, sooner, options.seconds)
    except NumericalError:
        response = simulate(case, outage, point, later, options.seconds)
    warning = (
        f"the grid does NOT survive a sudden trip of {tripped.name}: its transient stability needs a study of its own. "
        f"What is shown takes it out over {response.free_from:g} s (trip_seconds)"
    )
    return replace(response, warnings=[warning, *response.warnings])


def _binding_outage(result: Record) -> str | None:
    """The worst that binds or is not secured. Results list the worst first."""
    return next((each["name"] for each in result.get("outages", []) if each["binding"] or not each["secure"]), None)


def _state(result: Record, outage: Outage | None) -> tuple[int, Outage | None]:
    if outage is None:
        return 0, None
    names = [state["outage_name"] for state in result["states"]]
    if outage.name not in names:
        raise InputError(
            f"the run has no state with {outage.name} out; it has: {', '.join(names[1:]) or 'only the base state'}"
        )
    return names.index(outage.name), outage


def _disturbance(
    case: Case, outage: Outage | None, tripped: Outage | None, state: Record, options: SimulateOptions
) -> tuple[Disturbance, str]:
    if tripped:
        if options.step_mw is not None or options.bus is not None:
            raise InputError("give either trip, or step_mw and bus")
        if tripped == outage:
            raise InputError(f"trip={options.trip} must name something that is in service")
        if outage and len(cut_off_buses(case, tripped, outage)) > len(tripped.dead_buses) + len(outage.dead_buses):
            raise InputError(f"tripping {tripped.name} splits the grid into islands once {outage.name} is out")
        span = options.trip_seconds or 0.0
        return Disturbance(tripped=tripped, trip_seconds=span), f"{tripped.name} tripped" + f" over {span:g} s" * (
            span > 0
        )
    bus = _bus_that_excites(case, state) if options.bus is None else options.bus
    if bus not in case.position:
        raise InputError(f"{case.name} has no bus {bus}")
    small = DEFAULT_STEP * min(sum(abs(each.pd) for each in case.buses), 10)
    step = small if options.step_mw is None else options.step_mw / case.base_mva
    return Disturbance(load_steps=((bus, step),)), f"{step * case.base_mva:+.3g} MW at bus {bus}"


def _least_damped(state: Record) -> Record | None:
    return min((mode for mode in state["modes"] if mode["imag"] > 0), key=lambda mode: mode["damping"], default=None)


def _bus_that_excites(case: Case, state: Record) -> int:
    """That of the machine which takes the largest part in the least damped oscillation."""
    parts = (_least_damped(state) or {}).get("participation")
    return int(parts[0]["generator"].split(":")[0]) if parts else max(case.buses, key=lambda bus: bus.pd).number


def _critical_mode(
    case: Case, result: Record, outage: Outage | None, state: Record, disturbance: Disturbance
) -> Mode | None:
    """The least damped oscillation where the grid settles. None after a second outage."""
    if disturbance.tripped is None:
        least = _least_damped(state)
        return Mode(complex(least["real"], least["imag"])) if least else None
    if outage:
        return None
    criterion = Criterion(damping=0, band=criterion_of(result["config"]).band)
    try:
        site = Settled(disturbance.tripped).reach(case, point_from_dict(case, state).vector)[0]
        inquiry = Inquiry(criterion, detailed=1, held_too=False, counted=False)
        (view,) = assess(case, site, inquiry, InProcess()).views
    except NumericalError:
        return None
    swinging = [
        mode for mode, bound in zip(view.modes, criterion.in_band(view.eigenvalues)) if bound and mode.frequency
    ]
    return min(swinging, key=lambda mode: mode.damping, default=None)


def _compare(response: Response, critical: Mode | None) -> Record:
    """With the nearest oscillation that the response shows or, without a critical mode, the strongest."""
    found = ringdown(response)
    if critical:
        found = found[np.argsort(abs(found - critical.value))]
    return {
        "critical_mode": critical and mode_to_dict(critical),
        "measured_mode": mode_to_dict(Mode(complex(found[0]))) if len(found) else None,
        "warnings": response.warnings,
        "trip_seconds": response.free_from,
        "last_frequency_hz": float(response.frequencies[-1].mean()) if response.generators else None,
        "last_vm_pu": response.last_voltages.tolist(),
    }


def _show(event: str, records: Record) -> None:
    def describe(mode: Record | None) -> str:
        return str(Mode(complex(mode["real"], mode["imag"]))) if mode else "–"

    rows = [
        [name, describe(each.get("critical_mode")), describe(each.get("measured_mode"))]
        for name, each in records.items()
    ]
    console.table(f"After {event}", ["dispatch", "~least damped mode", "~measured from the response"], rows)
