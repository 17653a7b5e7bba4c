"""Every config key with its type and default, and the objects that a resolved config stands for."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

from solvers.answers.result import start_for
from solvers.errors import InputError
from solvers.files.load import bundled_cases, load_case
from solvers.files.outage_list import read_outage_names
from solvers.grid.case import Case
from solvers.grid.outage_names import outage_names
from solvers.methods.catalogue import METHODS
from solvers.problems.catalogue import PROBLEMS
from solvers.problems.settings import ProblemSettings
from solvers.running.job import Job
from solvers.security.settings import Security
from solvers.stability.criterion import Criterion
from solvers.support.settings import Settings, choice, setting
from solvers.tuning.brief import Allowance

Resolved = dict[str, Any]
Section = TypeVar("Section")

CHOICES: dict[str, dict[str, Any]] = {"problem": PROBLEMS, "method": METHODS}
RUN_KEYS = ("case", "problem", "method", "stability", "seed", "eigensolver", "start", "starts")
"""The keys that decide a run's answer. The others say where a study runs and is kept."""


@dataclass
class CaseConfig:
    name: str | None = None
    network: str | None = None
    dynamics: str | None = None
    costs: str | None = None
    loads: Any = "power"
    frequency: float | None = None
    enforce_q_limits: bool = False
    skip_unknown: bool = False
    limits: str = "strict"
    speed_in_torque: bool | None = None
    reactive_sharing: str = "shared"
    emergency_voltage: Any = None
    move_limit: float | None = None
    parameters: Any = field(default_factory=dict)
    load_scale: float = 1.0
    profile: str | None = None
    hour: Any = None

    def at_own_load(self) -> "CaseConfig":
        """The grid that a loading is applied to. Q limits are enforced only at the load that is studied."""
        is_own = self.load_scale == 1 and self.profile is None
        return replace(self, load_scale=1.0, profile=None, hour=None, enforce_q_limits=self.enforce_q_limits and is_own)

    def load(self) -> Case:
        if self.name in bundled_cases() and self.network:
            raise InputError(f"case={self.name} has its own network; use case=file with case.network")
        if self.name is None and not self.network:
            raise InputError(f"name a case: case={', case='.join(bundled_cases())}, or case=file")
        if not self.network and self.name not in bundled_cases():
            raise InputError(f"case={self.name} needs case.network: a MATPOWER, RAW or CDF file")
        options = {name: value for name, value in vars(self).items() if name not in ("name", "network")}
        return load_case(self.network or str(self.name), **options)


@dataclass
class StabilityConfig:
    abscissa: float | None = None
    damping: float | None = None
    band: Any = None
    outages: Any = "none"
    outage_damping: float | None = None
    outage_check: str = "whole"
    outage_state: str = "both"
    outage_limits: str = "report"
    load_error: float = 0.0


@dataclass(kw_only=True)
class ExecutorConfig(Settings):
    group = "executor"
    name: str = choice("auto", "local", "ray")
    workers: int | None = setting(None, least=1)
    address: str | None = None
    retries: int = setting(2, least=0)
    time_limit: float | None = setting(None, above=0)
    fail_fast: bool = False
    worker_wait: float = setting(600.0, above=0)


@dataclass
class TrackingConfig:
    enabled: bool = True
    uri: str | None = None
    experiment: str = "sssopf"


@dataclass
class Config:
    case: CaseConfig = field(default_factory=CaseConfig)
    problem: Any = MISSING
    method: Any = MISSING
    stability: StabilityConfig = field(default_factory=StabilityConfig)
    seed: int = 0
    eigensolver: str = "auto"
    start: str | None = None
    starts: int = 1
    tune: Allowance = field(default_factory=Allowance)
    executor: ExecutorConfig = field(default_factory=ExecutorConfig)
    tracking: TrackingConfig = field(default_factory=TrackingConfig)
    name: str | None = None
    out: str | None = None
    report: bool = True


def register() -> None:
    store = ConfigStore.instance()
    store.store(group="schema", name="config", node=Config)
    for group, kinds in CHOICES.items():
        for name, kind in kinds.items():
            store.store(group=f"schema/{group}", name=name, node=kind)


def build(kind: type[Section], values: Resolved, prefix: str) -> Section:
    """Hydra's + adds any key to a config, so unknown ones are refused here."""
    known = {declared.name for declared in fields(kind)}  # type: ignore[arg-type]
    for key in values.keys() - known:
        raise InputError(f"there is no key {prefix}{key}")
    return kind(**values)


def _named(kinds: dict[str, type[Section]], config: Resolved, group: str) -> Section:
    values = config.get(group)
    if not isinstance(values, dict) or values.get("name") not in kinds:
        raise InputError(f"choose {group}={f' or {group}='.join(kinds)}")
    return build(kinds[values["name"]], values, f"{group}.")


def problem_of(config: Resolved) -> ProblemSettings:
    return _named(PROBLEMS, config, "problem")


def criterion_of(config: Resolved) -> Criterion:
    stability = build(StabilityConfig, config["stability"], "stability.")
    return Criterion.asked(stability.abscissa, stability.damping, stability.band)


def security_of(config: Resolved, case: Case) -> Security:
    stability = build(StabilityConfig, config["stability"], "stability.")
    names = read_outage_names(stability.outages, case)
    return Security(
        names,
        stability.outage_damping,
        stability.outage_check,
        stability.outage_state,
        stability.outage_limits,
        stability.load_error,
    )


def name_outages(config: Resolved, case: Case) -> None:
    """Put the names in place of a file of them, which workers cannot read and which may change."""
    if (names := list(security_of(config, case).names)) != [config["stability"]["outages"]]:
        config["stability"] = {**config["stability"], "outages": names}
    if (names := list(problem_of(config).names(case))) != outage_names(config["problem"]["contingencies"]):
        config["problem"] = {**config["problem"], "contingencies": names}


def job_of(config: Resolved, case: Case, start: Resolved | None = None) -> Job:
    """`start` is the dispatch of the run that the config names as such."""
    method = _named(METHODS, config, "method")
    return Job(
        case,
        problem_of(config),
        criterion_of(config),
        method,
        config["seed"],
        config["eigensolver"],
        security_of(config, case),
        start_for(case, start, f"start={config['start']}") if start else None,
        config.get("starts", 1),
    )
