"""A device from the values of its DYR record, which may be fewer or more than it takes."""

from typing import Any

from solvers.dynamics.devices import MODELS
from solvers.errors import InputError, some
from solvers.files.omissions import Findings
from solvers.files.text import is_number, parse_integer, parse_number
from solvers.files.units import build_device
from solvers.grid.case import Generator
from solvers.grid.devices import Device, may_be_zero

_REMOTE_BUSES = ("IB", "IB1", "IB2", "BUSR")
_PARSERS: dict[object, Any] = {None: parse_number, int: parse_integer, str: lambda token, _: token.upper()}


def read_device(record: list[str], line: int, generator: Generator | None, findings: Findings) -> Device:
    model, source = MODELS[record[1].upper()], f"{findings.path.name}, line {line}"
    (tokens, doubt), names = model.mended(record[3:], record[2].upper()), model.record()
    if len(tokens) == len(names):
        device = _device(model, tokens, generator, source)
    else:
        fault = f"{source}: {model.__name__} takes {len(names)} values ({' '.join(names)}), and has {len(tokens)}"
        try:
            tokens, doubt = model.mended(_fitted(model, tokens, f"line {line}", findings), record[2].upper())
            device = _device(model, tokens, generator, source)
        except InputError as error:
            raise InputError(f"{fault}: {str(error).removeprefix(source).lstrip(':, ')}") from error
    if doubt:
        findings.omissions.warnings.append(f"{source}: {model.__name__} {doubt}")
    return device


def _fitted(model: type[Device], tokens: list[str], place: str, findings: Findings) -> list[str]:
    """As PSS/E takes a record of another length."""
    name, names = model.__name__, model.record()
    extra, missing = tokens[len(names) :], names[len(tokens) :]
    if not all(map(is_number, extra)):
        raise InputError("is its / missing?")
    needed = [each.name for each in model.parameters() if each.name in missing and not may_be_zero(each)]
    if needed or not tokens:
        raise InputError(f"{some(needed or missing)} cannot be left out")
    if missing:
        findings.warn(f"{name} records end early, so {some(missing)} was taken as 0", place)
    elif any(parse_number(each, "an extra value") for each in extra):
        findings.warn(f"{name} records have values after their last, {names[-1]}, which were passed over", place)
    else:
        findings.remark(f"zeros after the end of {name} records were passed over", place)
    return [*tokens[: len(names)], *["0"] * len(missing)]


def _device(model: type[Device], tokens: list[str], generator: Generator | None, source: str) -> Device:
    kinds = {each.name: each.metadata.get("label") for each in model.parameters()}
    values = {name: _PARSERS[kinds[name]](token, f"{source}, {name}") for name, token in zip(model.record(), tokens)}
    if generator:
        values |= {name: type(values[name])(0) for name in _REMOTE_BUSES if values.get(name) == generator.bus}
        r, x = generator.source_r, generator.source_x
        from_network = {"ra": r, "xd1": x, "RL": r, "XL": x}
        values |= {name: from_network[name] for name in kinds if name not in values}
    return build_device(model, values, source)
