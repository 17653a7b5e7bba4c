"""The dispatches that `start` names."""

import os
from pathlib import Path

from orchestrator.configuring.schema import Resolved
from orchestrator.presenting import console
from orchestrator.storing.store import Record, Store, read_run
from solvers.answers.result import start_for
from solvers.errors import InputError, some
from solvers.grid.case import Case
from solvers.grid.point import Point

_DISPATCH = ("pg_mw", "qg_mvar", "vm_pu", "va_deg", "pd_mw", "qd_mvar")


def start_at(path: str) -> Record:
    try:
        result = read_run(Path(os.path.expanduser(path)))[1]
    except InputError as error:
        raise InputError(f"start: {error}") from error
    states = [{name: state[name] for name in _DISPATCH} for state in result["states"][:1]]
    return {name: result[name] for name in ("key", "status", "buses", "generators")} | {"states": states}


def dispatch_of(config: Resolved, case: Case) -> Point | None:
    return start_for(case, start_at(path), f"start={path}") if (path := config["start"]) else None


def dispatches_of(config: Resolved, case: Case) -> dict[str, Point]:
    """Of one run, or of every run of a study, by name."""
    store = Store(Path(os.path.expanduser(config["start"] or "")))
    if not (config["start"] and (store.folder / "study.json").exists()):
        return {config["start"]: point} if (point := dispatch_of(config, case)) else {}
    found, lacking = dict[str, Point](), []
    for entry in store.read_manifest().runs:
        name = entry.label if entry.label and entry.label not in found else entry.key
        if (result := store.read_result(entry.key)) and result["states"]:
            found[name] = start_for(case, result, f"start={store.run_folder(entry.key)}")
        else:
            lacking.append(name)
    if not found:
        raise InputError(f"start={config['start']} has no run with a dispatch")
    if lacking:
        console.warn(f"these runs of start have no dispatch, and are left out: {some(lacking)}")
    return found
