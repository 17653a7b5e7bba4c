"""Reads Hydra overrides, and lists the values that each sweeps. Paths and names are taken as typed."""

import glob
import itertools
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from hydra.core.config_loader import ConfigLoader
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, Quote, QuotedString, RangeSweep
from hydra.errors import HydraException

from solvers.errors import InputError

MAX_RUNS = 100_000
INPUT_FILES = ("case.network", "case.dynamics", "case.costs", "case.profile", "start")
_FILE_KEYS = (*INPUT_FILES, "stability.outages", "problem.contingencies")
_TEXTS = ("out", "name", "hydra.run.dir", "hydra.sweep.dir", "tracking.uri", "tracking.experiment")
_UNIT_WITH_LETTERS = re.compile(r"^(\+*case\.parameters\.\w+\.)(?=\d+_\d*[A-Za-z])")
"""Hydra reads no such key unless it starts with a letter or an underscore."""
_BETWEEN_COMMAS = re.compile(
    r"""\s*(['"])(?:\\.|(?!\1).)*\1\s*(?=,|$)  # in quotes
    | (?: \\. | \$\{.*?\} | \[.*?\] | \(.*?\) | [^,] )+""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Choice:
    """One value of an override."""

    line: str
    drifted: float | None = None
    """What Hydra's own range gives in its place, where that differs."""


def parse(arguments: Sequence[str]) -> list[Override]:
    overrides = []
    for argument in arguments:
        if (override := _read(_as_typed(argument))) is None:
            advice = "quote a value that has special characters: \"key='a (b)'\""
            raise InputError(f"cannot read '{argument}' as key=value; {advice}")
        overrides.append(override)
    return overrides


def quoted(text: str) -> str:
    """Hydra still resolves an interpolation within quotes."""
    return QuotedString(text, Quote.single).with_quotes()


def choices_of(override: Override) -> list[Choice]:
    if override.is_delete():
        raise InputError(f"{override.input_line}: no key can be removed; set it to null")
    if not override.is_sweep_override():
        return [Choice(override.input_line or "")]
    if not override.is_discrete_sweep():
        raise InputError(f"{override.input_line}: a sweep must list its values, or be a range(...)")
    key, sweep = override.get_key_element(), override.value()
    if isinstance(sweep, RangeSweep) and sweep.step == 0:
        raise InputError(f"{override.input_line}: the step of a range cannot be zero")
    if isinstance(sweep, Glob) and override.key_or_group in _FILE_KEYS:
        return [Choice(f"{key}={quoted(path)}") for path in _files(override, sweep)]
    values = list(itertools.islice(override.sweep_string_iterator(), MAX_RUNS + 1))
    if isinstance(sweep, RangeSweep) and not isinstance(sweep.range(), range):
        choices = _without_drift(key, sweep, [float(value) for value in values])
    else:
        choices = [Choice(f"{key}={value}") for value in values]
    if isinstance(sweep, Glob):
        return _of_a_group(override, choices)
    if not choices:
        raise InputError(f"{override.input_line} has no values")
    return choices


def _files(override: Override, sweep: Glob) -> list[str]:
    def matching(patterns: list[str]) -> set[str]:
        return {path for pattern in patterns for path in glob.glob(os.path.expanduser(pattern))}

    if not (paths := sorted(matching(sweep.include) - matching(sweep.exclude))):
        raise InputError(f"{override.input_line} matches no file; list them, as in {override.key_or_group}=a,b")
    return paths


def _of_a_group(override: Override, choices: list[Choice]) -> list[Choice]:
    """`case=file` is no grid by itself."""
    key, loader = override.key_or_group, GlobalHydra.instance().config_loader()
    if choices := [choice for choice in choices if choice.line != "case=file"] or choices:
        return choices
    if options := loader.get_group_options(key):
        raise InputError(f"{override.input_line} matches nothing; choose from {key}={','.join(options)}")
    raise InputError(f"{override.input_line}: glob picks files or a group's options; list the values, as in {key}=a,b")


def _without_drift(key: str, sweep: RangeSweep, values: list[float]) -> list[Choice]:
    """Hydra adds up binary fractions, so that three steps of 0.1 from -0.3 end above zero."""
    start, stop, step = (Decimal(f"{number:.15g}") for number in (sweep.start, sweep.stop, sweep.step))
    if not (start.is_finite() and step.is_finite()):
        raise InputError(f"{key}: a range must start and step by finite numbers")
    meant = [start + round((Decimal(value) - start) / step) * step for value in values]
    return [
        Choice(f"{key}={float(exact)}", None if float(exact) == value else value)
        for exact, value in zip(meant, values)
        if (stop - exact) * step > 0
    ]


def _read(argument: str) -> Override | None:
    try:
        return _parser(GlobalHydra.instance().config_loader()).parse_overrides([argument])[0]
    except HydraException:
        return None


@lru_cache(maxsize=1)
def _parser(loader: ConfigLoader) -> OverridesParser:
    return OverridesParser.create(loader)


def _as_typed(argument: str) -> str:
    """Quotes the paths and names that Hydra would refuse, or would read as a number, a list or a sweep."""
    argument = _UNIT_WITH_LETTERS.sub(r"\1_", re.sub(r"^\+?(?=case\.parameters\.)", "++", argument))
    key, equals, value = argument.partition("=")
    name = key.lstrip("+")
    if equals and name in _TEXTS:
        return f"{key}={_text(value)}"
    if not equals or name not in _FILE_KEYS:
        return argument
    parts = [value] if _exists(value) else [match[0] for match in _BETWEEN_COMMAS.finditer(value)]
    if not any(map(_exists, parts)):
        read = _read(argument)
        is_function = len(parts) == 1 and read and read.is_sweep_override()
        if is_function or (name not in INPUT_FILES and (read or value.startswith("["))):
            return argument
    keeps_lists = name not in INPUT_FILES
    return f"{key}=" + ",".join(
        quoted(part) if _exists(part) else part if keeps_lists and part.startswith("[") else _text(part)
        for part in parts
    )


def _text(value: str) -> str:
    read = _read(f"key={value}")
    return value if read and isinstance(read.value(), str | None) else quoted(value)


def _exists(path: str) -> bool:
    return os.path.exists(os.path.expanduser(path))
