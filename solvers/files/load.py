"""Builds a case from the bundled data or from a user's files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import resources
from os import PathLike
from pathlib import Path

from solvers.dynamics import typical
from solvers.errors import InputError, NumericalError
from solvers.files.assembly import with_one_set_point
from solvers.files.costs import read_costs
from solvers.files.dyr import read_dyr
from solvers.files.folder import read_folder
from solvers.files.network import read_network
from solvers.files.omissions import Findings, Omissions
from solvers.files.parameters import Parameters, with_parameters
from solvers.files.profiles.read import loading_of, read_profile
from solvers.grid.case import Case, LoadModel
from solvers.grid.checks import check_case
from solvers.grid.limits import NO_P_LIMITS, no_worse, with_emergency_band, with_room_in_assumed_band
from solvers.grid.moves import with_move_limit
from solvers.grid.network import Network
from solvers.grid.newton import balancing_unit
from solvers.grid.power_flow import own_state, with_reactive_limits
from solvers.grid.preconditions import require_power_flow

_LOAD_KINDS = ("impedance", "current", "power")


def bundled_cases() -> dict[str, Path]:
    root = Path(str(resources.files("solvers.cases") / "__init__.py")).parent
    folders = [path.parent for path in root.glob("*/case.toml")]
    return {folder.name: folder for folder in sorted(folders)}


def locate(network: str | PathLike[str]) -> Path:
    return bundled_cases().get(network, _path(network)) if isinstance(network, str) else _path(network)


def load_case(
    network: str | PathLike[str],
    *,
    dynamics: str | PathLike[str] | None = None,
    costs: str | PathLike[str] | None = None,
    loads: str | Sequence[float] | Mapping[str, float] = "power",
    frequency: float | None = None,
    enforce_q_limits: bool = False,
    skip_unknown: bool = False,
    speed_in_torque: bool | None = None,
    limits: str = "strict",
    reactive_sharing: str = "shared",
    emergency_voltage: Sequence[float] | None = None,
    move_limit: float | None = None,
    parameters: Parameters | None = None,
    load_scale: float = 1.0,
    profile: str | PathLike[str] | None = None,
    hour: int | str | None = None,
) -> Case:
    """Read a grid.

    Args:
        network: a bundled case's name, a MATPOWER, RAW or CDF file, or a case folder.
        dynamics: a DYR file or "typical", in place of any dynamics that the network has.
        costs: a CSV table, a MATPOWER twin or a PSS/E .rop file.
        loads: "power", "current", "impedance", or the impedance, current and power shares.
        frequency: in Hz, in place of the file's. MATPOWER and CDF files state none, and get 60.
        enforce_q_limits: in the case's own power flow, let voltage give way at a reactive limit.
        skip_unknown: go on without what sssopf does not model, and list it in `Case.notes`.
        speed_in_torque: whether torque is power over speed, as in PSS/E. By default it is for a DYR file.
        limits: "strict", or "no_worse" to move each limit that the case's own flow exceeds out to that value.
        reactive_sharing: "shared" if the units of a bus move their Q together, or "free".
        emergency_voltage: the lowest and highest voltage after an outage, in place of the file's.
        move_limit: the share of its P max within which each unit stays of its own output.
        parameters: values in place of the devices' own, by model, unit and name: {"EXST1": {"all": {"KA": 50}}}.
        load_scale: a factor on all load, at its power factor.
        profile: a CSV table or a MATPOWER change table of loads, and of plants' available power, by hour.
        hour: the profile's row, from 1, or its label.
    """
    if limits not in ("strict", "no_worse"):
        raise InputError(f"case.limits is {limits}, and must be strict or no_worse")
    if reactive_sharing not in ("shared", "free"):
        raise InputError(f"case.reactive_sharing is {reactive_sharing}, and must be shared or free")
    shares, omissions = load_model(loads), Omissions()
    path = locate(network)
    case = read_folder(path, omissions) if path.is_dir() else read_network(path, omissions)
    if costs is not None:
        check_case(case, str(network))
        case = read_costs(_path(costs), case, omissions)
    case = replace(case, loads=shares, frequency=case.frequency if frequency is None else float(frequency))
    check_case(case, str(network) if costs is None else f"{network} with {costs}")
    case = with_one_set_point(case, Findings(path, omissions))
    if dynamics == "typical":
        case = typical.with_typical_dynamics(case)
        omissions.notes.append(typical.NOTE)
    elif dynamics is not None:
        case = read_dyr(_path(dynamics), case, omissions)
    if parameters is not None and parameters != {}:
        case = with_parameters(case, parameters)
    if speed_in_torque is None:
        speed_in_torque = dynamics not in (None, "typical")
    case = replace(case, speed_in_torque=speed_in_torque and case.has_dynamics, reactive_sharing=reactive_sharing)
    case = omissions.settle(case, skip_unknown)
    if all(g.p_max == 0 for g in case.generators if g.in_service and not g.stands_for):
        case = replace(case, warnings=(NO_P_LIMITS, *case.warnings))
    case = case if emergency_voltage is None else with_emergency_band(case, emergency_voltage)
    is_own_load = load_scale == 1 and profile is None
    case = _at_own_state(with_reactive_limits(case) if enforce_q_limits and is_own_load else case, limits)
    case = case if move_limit is None else with_move_limit(case, move_limit)
    hours = None if profile is None else read_profile(profile, case, path)
    loading = loading_of(case, load_scale, hours, hour, enforce_q_limits)
    return loading.applied_to(case) if loading else case


def _at_own_state(case: Case, limits: str) -> Case:
    balancing = balancing_unit(Network(case))
    is_elsewhere = case.generators[balancing].bus != case.reference
    if limits == "no_worse":
        require_power_flow(case)
    elif not (case.has_stored_state or is_elsewhere) and all(bus.band_is_stated for bus in case.buses):
        return case
    try:
        own = own_state(case)
    except NumericalError:
        return case  # an OPF may still have an answer
    remarks = [own.remark] * bool(own.remark)
    if is_elsewhere:
        unit, mw = case.generators[balancing], own.point.pg[balancing] * case.base_mva
        remarks.append(
            f"the reference bus {case.reference} has no generator in service, so that of bus {unit.bus} balances the "
            f"grid: it gives {mw:,.0f} MW, and the file says {unit.pg * case.base_mva:,.0f}"
        )
    case = replace(case, notes=(*case.notes, *remarks), remarks=(*case.remarks, *remarks))
    case = with_room_in_assumed_band(case, own.point)
    return no_worse(case, own.point) if limits == "no_worse" else case


def _path(typed: str | PathLike[str]) -> Path:
    return Path(os.path.expanduser(typed))


def load_model(loads: str | Sequence[float] | Mapping[str, float]) -> LoadModel:
    given: object = loads
    if isinstance(loads, str):
        given = {loads: 1.0}
    elif isinstance(loads, Sequence) and len(loads) == len(_LOAD_KINDS):
        given = {kind: loads[k] for k, kind in enumerate(_LOAD_KINDS)}
    if isinstance(given, Mapping):
        spelt_out = {"z": "impedance", "i": "current", "p": "power"}
        shares = {spelt_out.get(kind, kind): share for kind, share in given.items()}
        if set(shares) <= set(_LOAD_KINDS) and all(isinstance(share, int | float) for share in shares.values()):
            return LoadModel(*(float(shares.get(kind, 0)) for kind in _LOAD_KINDS))
    raise InputError("case.loads must be power, current, impedance, or three shares [impedance,current,power]")
