"""Composes Hydra overrides, and a study's own sweep, into the resolved config of every run."""

import difflib
import itertools
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_module
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from orchestrator.configuring import schema
from orchestrator.configuring.dotted import flatten
from orchestrator.configuring.hydra_keys import HydraKeys, search_path, take_sweeper_params, warn_of_idle_keys
from orchestrator.configuring.overrides import INPUT_FILES, MAX_RUNS, choices_of, parse
from orchestrator.configuring.passwords import shareable
from orchestrator.configuring.schema import RUN_KEYS, Config, ExecutorConfig, Resolved, Section, TrackingConfig, build
from orchestrator.presenting import console
from solvers.errors import InputError


@dataclass(frozen=True)
class Variant:
    config: Resolved
    varied: dict[str, Any]
    """The swept keys, with this run's values."""
    drifted: Resolved | None = None
    """The config by Hydra's own range(), where that differs. Studies of format 1 hold the run under its key."""


@dataclass(frozen=True)
class Sweep:
    variants: list[Variant]
    hydra_folder: str | None = None
    job_name: str | None = None

    @property
    def shared(self) -> Resolved:
        """The first run's config, for the keys that no sweep may vary."""
        return self.variants[0].config

    @property
    def name(self) -> str:
        return self.shared["name"] or self.job_name or self._cases

    @property
    def folder(self) -> Path:
        chosen = self.shared["out"] or self.hydra_folder
        return Path(os.path.expanduser(chosen)) if chosen else Path("outputs") / (self.shared["name"] or self._cases)

    @cached_property
    def _cases(self) -> str:
        cases = [variant.config["case"] for variant in self.variants]
        names = dict.fromkeys(Path(case["network"]).stem if case["network"] else str(case["name"]) for case in cases)
        return "-".join(list(names)[:3])

    @property
    def executor(self) -> ExecutorConfig:
        return build(ExecutorConfig, self.shared["executor"], "executor.")

    @property
    def tracking(self) -> TrackingConfig:
        return build(TrackingConfig, self.shared["tracking"], "tracking.")

    def as_yaml(self) -> str:
        varied = self.variants[0].varied
        swept = f"# the first of {len(self.variants)} runs, which sweep {', '.join(varied)}\n" if varied else ""
        return swept + OmegaConf.to_yaml(shareable(self.shared))

    def only(self, verb: str, alternative: str = "") -> Resolved:
        if len(self.variants) > 1:
            raise InputError(
                f"{verb} takes one config{alternative}, and this sweeps {', '.join(self.variants[0].varied)}"
            )
        return self.shared


def compose_sweep(arguments: Sequence[str], multirun: bool, config_dir: Path | None = None) -> Sweep:
    """The command line wins over a study's sweep of the same key."""
    if config_dir and not config_dir.is_dir():
        raise InputError(f"--config-dir {config_dir}: no such folder")
    search = [search_path(str(config_dir.resolve()))] if config_dir else []
    schema.register()
    with _own_hydra():
        arguments, params = take_sweeper_params(arguments)
        given = parse(arguments)
        with _explained():
            config = compose("config", [*search, *(choices_of(o)[0].line for o in given)], return_hydra_config=True)
            if not HydraConfig.initialized():
                HydraConfig.instance().set_config(config)  # for ${hydra:...}
            hydra = HydraKeys(config.hydra)
            folder, job_name, from_study = hydra.folder(multirun), hydra.job_name, parse([*hydra.params, *params])
        if not (multirun or hydra.sweeps):
            _refuse_sweeps(given)
        merged = {(each.key_or_group, _sets_a_section(each)): each for each in [*from_study, *given]}
        variants = list(_expand(list(merged.values()), search, None if from_study else _without_hydra(config)))
    warn_of_idle_keys([key for key, _ in merged])
    if folder and variants[0].config["out"] not in (None, folder):
        console.warn(f"out={variants[0].config['out']} wins over Hydra's folder, {folder}")
    return Sweep(variants, folder, job_name)


def _sets_a_section(override: Override) -> bool:
    """As stability={damping:0.01} does. It adds to the section, and to any choice of its group."""
    values = [override.value()] if not override.is_sweep_override() else getattr(override.value(), "list", [])
    return "." not in override.key_or_group and any(isinstance(value, dict) for value in values)


def _refuse_sweeps(overrides: list[Override]) -> None:
    for override in (override for override in overrides if override.is_sweep_override()):
        if override.key_or_group in INPUT_FILES:
            raise InputError(f"{override.input_line} names no one file; to sweep over several, add -m")
        raise InputError(f"{override.input_line} is a sweep: add -m, or put a list in [brackets]")


def parse_options(kind: type[Section], arguments: Sequence[str]) -> Section:
    """The key=value arguments of a verb that takes no config."""
    known, options = [declared.name for declared in fields(kind)], OmegaConf.structured(kind)  # type: ignore[arg-type]
    for key, _, value in (argument.partition("=") for argument in arguments):
        if key not in known:
            raise InputError(f"there is no option {key}; use {'=, '.join(known)}=")
        with _explained():
            options[key] = os.path.expanduser(value) if key == "out" else value
    with _explained():
        return kind(**options)


@contextmanager
def _own_hydra() -> Iterator[None]:
    """A program that calls us may be a Hydra application itself; its instance is put back afterwards."""
    outer = GlobalHydra.instance().hydra, HydraConfig.instance().cfg
    GlobalHydra.instance().clear()
    try:
        with initialize_config_module("orchestrator.conf", job_name="sssopf", version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg = outer


def _expand(overrides: list[Override], search: list[str], first: DictConfig | None) -> Iterator[Variant]:
    """Composing takes a tenth of a second, so plain values are set on one config for each choice of groups.

    `first` is the first run's config, if that is composed already.
    """
    loader = GlobalHydra.instance().config_loader()
    choices = [choices_of(override) for override in overrides]
    if math.prod(map(len, choices)) > MAX_RUNS:
        raise InputError(f"the sweep has more than {MAX_RUNS:,} runs")
    axes = [list(zip(parse([choice.line for choice in each]), each)) for each in choices]
    swept = [k for k, axis in enumerate(axes) if len(axis) > 1]
    for key in (overrides[k].key_or_group for k in swept):
        if key.split(".")[0] not in RUN_KEYS:
            one = axes[next(k for k in swept if overrides[k].key_or_group == key)][0][1].line
            raise InputError(f"{key} belongs to the whole study, and cannot be swept: run once with each, as {one}")
    plain = [
        k for k in swept if not (loader.get_group_options(overrides[k].key_or_group) or _sets_a_section(overrides[k]))
    ]
    composed: dict[tuple[str | None, ...], DictConfig] = {}
    last: Resolved = {}
    for combination in itertools.product(*axes):
        chosen = [override for override, _ in combination]
        groups = tuple(override.input_line for k, override in enumerate(chosen) if k not in plain)
        if first is not None and not composed:
            composed[groups] = first
        if groups not in composed:
            with _explained():
                lines = [*search, *(choice.line for _, choice in combination)]
                composed[groups] = _without_hydra(compose("config", lines, return_hydra_config=True))
        drift = {override.key_or_group: each.drifted for override, each in combination if each.drifted is not None}
        values = {o.key_or_group: o.value() for k, o in enumerate(chosen) if k in plain or o.key_or_group in drift}
        drifted = _resolved(composed[groups], values | drift) if drift else None
        resolved = _resolved(composed[groups], values)
        build(Config, resolved, "")
        # Runs share the sections in which they agree, since there may be thousands.
        last = resolved = {key: last[key] if repr(last.get(key, ...)) == repr(v) else v for key, v in resolved.items()}
        yield Variant(resolved, {key: value for k in swept for key, value in _varied(chosen[k]).items()}, drifted)


def _varied(override: Override) -> dict[str, Any]:
    key, value = override.key_or_group, override.value()
    if isinstance(value, dict) and _sets_a_section(override):
        return {f"{key}.{name}": each for name, each in value.items()}
    return {key: value}


def _resolved(config: DictConfig, values: dict[str, Any]) -> Resolved:
    with _explained():
        for key, value in values.items():
            OmegaConf.update(config, key, value, merge=False)
        resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return dict(resolved)


def _without_hydra(config: DictConfig) -> DictConfig:
    with open_dict(config):
        del config["hydra"]
    return config


@contextmanager
def _explained() -> Iterator[None]:
    """Hydra's and OmegaConf's errors, each as one line."""
    try:
        yield
    except InputError:
        raise
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        options = f"; choose from {', '.join(error.options)}" if error.options else ""
        raise InputError(f"there is no {group or 'config'} called {name}{options}") from error
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
        cause = error.__cause__ or error
        text, key = str(cause).strip().split("\n")[0], getattr(cause, "full_key", None)
        if key and ("not in" in text):
            raise InputError(f"there is no key {key}{_hint(str(key))}") from error
        if isinstance(cause, YAMLError):
            text = " ".join(str(cause).split())
        raise InputError(f"{key}: {text}" if key else text) from error


def _hint(key: str) -> str:
    group, _, name = key.partition(".")
    kinds = schema.CHOICES.get(group, {})
    if owners := [option for option, kind in kinds.items() if name in kind.__dataclass_fields__]:
        return f" here; it belongs to {group}={' or '.join(owners)}"
    known = [*flatten(OmegaConf.to_container(OmegaConf.structured(Config))), "study", "case", "executor", "stability"]
    known += [f"{group}.{field}" for kind in kinds.values() for field in kind.__dataclass_fields__]
    close = difflib.get_close_matches(key, known, n=1) or [each for each in known if each.endswith(f".{key}")]
    return f"; did you mean {close[0]}?" if close else ""
