"""What a result was computed from, and with."""

import hashlib
import json
import os
import platform
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path

import solvers
from orchestrator.configuring.schema import RUN_KEYS, Resolved, StabilityConfig, security_of
from solvers.dynamics.devices.machines import GENCLS
from solvers.grid.case import Case
from solvers.grid.devices import Device
from solvers.grid.records import to_json

NUMERICAL_PACKAGES = ("sssopf", "numpy", "scipy", "numba", "casadi", "piqp", "clarabel")
"""Those that decide a result, and so must be the same on every worker."""
_SHOWN_IN_CASE = (
    *("speed_in_torque", "limits", "reactive_sharing", "emergency_voltage", "move_limit", "parameters"),
    *("load_scale", "profile", "hour"),
)
"""Keys whose effect, if they have any, reaches a run's key through the case, its loading or its corrections."""


def run_key(config: Resolved, case: Case, start: Resolved | None = None) -> str:
    """A start counts by its dispatch, and not by where that is kept."""
    deciding = {key: config[key] for key in RUN_KEYS if key not in ("start", "starts")}
    if start or config.get("starts", 1) != 1:
        deciding["starts"] = config["starts"], start and start["states"]
    deciding["problem"] = {
        key: value for key, value in config["problem"].items() if (key, value) != ("outage_probabilities", None)
    }
    deciding["case"] = {key: value for key, value in config["case"].items() if key not in _SHOWN_IN_CASE}
    # Later keys are left out where they say what runs did before there was such a key.
    unsaid = {key: value for key, value in vars(StabilityConfig()).items() if key not in ("abscissa", "damping")}
    unsaid["outage_state"] = "flow" if security_of(config, case) else config["stability"].get("outage_state")
    deciding["stability"] = {
        key: value for key, value in config["stability"].items() if (key, value) not in unsaid.items()
    }
    return digest(json.dumps([deciding, _rounded_digest(case)], sort_keys=True))


@lru_cache(maxsize=16)
def _rounded_digest(case: Case) -> str:
    """Another release or machine may read the same files with other last bits, and must still resume the study."""
    if not any(device.role == "machine" and not isinstance(device, GENCLS) for device in _devices(case)):
        case = replace(case, speed_in_torque=False)  # which none of its models feels
    return digest(json.dumps(json.loads(to_json(case, for_key=True), parse_float=lambda text: f"{float(text):z.12g}")))


def _devices(case: Case) -> Iterator[Device]:
    return (device for generator in case.generators if generator.unit for device in generator.unit.devices)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def numerical_versions() -> dict[str, str]:
    """Two checkouts can share a version number, so the source is hashed too."""
    source = hashlib.sha256()
    for package in (Path(solvers.__file__).parent, Path(__file__).parents[1]):
        for path in sorted(package.rglob("*.py")):
            if not {"cases", "conf"} & set(path.relative_to(package).parts):
                source.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return {**{name: metadata.version(name) for name in NUMERICAL_PACKAGES}, "source": source.hexdigest()[:16]}


@cache
def versions() -> dict[str, str]:
    others = {name: metadata.version(name) for name in ("powerio", "hydra-core", "ray", "mlflow")}
    return {"python": platform.python_version(), **numerical_versions(), **others}


def data_hashes(config: Resolved, case: Case) -> dict[str, str]:
    """SHA-256 of the case as read, and of each file that it was read from."""
    names = (config["case"].get(key) for key in ("network", "dynamics", "costs", "profile"))
    paths = [Path(os.path.expanduser(name)) for name in names if name]
    return {"case": case.digest} | {str(p): hashlib.sha256(p.read_bytes()).hexdigest() for p in paths if p.is_file()}
