"""Hydra's own keys. sssopf composes configs with Hydra, but sweeps, launches and logs by itself."""

from collections.abc import Sequence
from typing import Any

from omegaconf import DictConfig, OmegaConf

from orchestrator.configuring.overrides import parse, quoted
from orchestrator.presenting import console
from solvers.errors import InputError

_PARAMS = "hydra.sweeper.params"
_HONOURED = ("mode", "searchpath", "run.", "sweep.", "sweeper.params", "job.name", "job.config")
_DEFAULTS = {
    "job.name": "sssopf",
    "run.dir": "outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}",
    "sweep.dir": "multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}",
}
_REFUSED: dict[str, tuple[Any, str]] = {
    "launcher._target_": (
        "hydra._internal.core_plugins.basic_launcher.BasicLauncher",
        "hydra/launcher must be basic: runs are placed by executor=ray, and executor.address joins a cluster",
    ),
    "sweeper._target_": (
        "hydra._internal.core_plugins.basic_sweeper.BasicSweeper",
        "hydra/sweeper must be basic: a sweep runs every combination of the values that it lists",
    ),
    "sweep.subdir": ("${hydra.job.num}", "hydra.sweep.subdir cannot be set: each run is kept in runs/<key>"),
    "callbacks": ({}, "hydra.callbacks are not called: wrap orchestrator.run_study in a program instead"),
    "job.env_set": ({}, "hydra.job.env_set is not applied: set the variables before the command"),
}
"""Passing over these would run another study than was asked for. Each has the one value that is true of sssopf."""


def take_sweeper_params(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """The other arguments, and these as overrides: Hydra cannot add to its params where a study has set none."""
    others, params = [], []
    for argument in arguments:
        key, _, value = argument.lstrip("+").partition("=")
        if key != _PARAMS and not key.startswith(f"{_PARAMS}."):
            others.append(argument)
            continue
        read = parse([f"key={value}"])[0].value()
        if key != _PARAMS:
            params.append(f"{key.removeprefix(f'{_PARAMS}.')}={read if isinstance(read, str) else value}")
        elif isinstance(read, dict) and read:
            params += _as_overrides(read)
        else:
            raise InputError(f"{_PARAMS} takes keys with their values, as in \"+{_PARAMS}={{seed:'1,2'}}\"")
    return others, params


class HydraKeys:
    """Those of one composed config."""

    def __init__(self, hydra: DictConfig) -> None:
        self.hydra = hydra
        self._raw: Any = OmegaConf.to_container(hydra)
        for key, (allowed, message) in _REFUSED.items():
            if self._written(key) != allowed:
                raise InputError(message)

    @property
    def sweeps(self) -> bool:
        return bool(self.hydra.mode and self.hydra.mode.name == "MULTIRUN")

    @property
    def params(self) -> list[str]:
        return _as_overrides(self.hydra.sweeper.get("params") or {})

    @property
    def job_name(self) -> str | None:
        return self._chosen("job.name")

    def folder(self, multirun: bool) -> str | None:
        """Either key will do; where both are set, the one that Hydra would use."""
        first, second = ("sweep.dir", "run.dir") if multirun or self.sweeps else ("run.dir", "sweep.dir")
        return self._chosen(first) or self._chosen(second)

    def _written(self, key: str) -> Any:
        found = self._raw
        for name in key.split("."):
            found = found.get(name) if isinstance(found, dict) else None
        return found

    def _chosen(self, key: str) -> str | None:
        is_set = self._written(key) != _DEFAULTS[key]
        return OmegaConf.select(self.hydra, key, throw_on_missing=True) if is_set else None


def warn_of_idle_keys(keys: Sequence[str]) -> None:
    """These concern Hydra's log files, help and working directory, and change no result."""
    for key in keys:
        group, _, name = key.replace("/", ".").partition(".")
        if group == "hydra" and name not in ("launcher", "sweeper", "output") and not name.startswith(_HONOURED):
            console.warn(f"{key} has no effect: sssopf keeps no Hydra files or logs, and stays in this directory")


def search_path(folder: str) -> str:
    return f"hydra.searchpath=[{quoted(f'file://{folder}')}]"


def _as_overrides(params: Any) -> list[str]:
    return [f"{key}={'null' if value is None else value}" for key, value in params.items()]
