"""`case.parameters`: values in place of those that the files give to devices."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from solvers.dynamics.devices import MODELS
from solvers.errors import InputError, some
from solvers.grid.case import Case
from solvers.grid.devices import Device

Parameters = Mapping[str, Mapping[Any, Mapping[str, Any]]]
"""By model, unit and name."""
ALL = "all"
_FORM = "+case.parameters.MODEL.UNIT.NAME=VALUE, where UNIT is all, a bus, or bus_id"


@dataclass(frozen=True)
class Override:
    model: type[Device]
    unit: str
    name: str
    value: Any

    def __str__(self) -> str:
        return f"case.parameters.{self.model.__name__}.{self.unit}.{self.name}"

    def reaches(self, device: Device, bus: int, unit_id: str) -> bool:
        return type(device) is self.model and self.unit in (ALL, str(bus), f"{bus}_{unit_id}")


def overrides_of(parameters: Parameters) -> list[Override]:
    """The most particular last, so that it wins."""
    found = []
    for model_name, units in _section(parameters, "case.parameters"):
        model = MODELS[_known(model_name, MODELS, "there is no model")]
        declared = {each.name: each.metadata.get("label") for each in model.parameters()}
        for unit, values in _section(units, f"case.parameters.{model_name}"):
            for typed, value in _section(values, f"case.parameters.{model_name}.{unit}"):
                name = _known(typed, declared, f"{model.__name__} has no parameter")
                override, kind = (
                    Override(model, ALL if unit.lower() == ALL else unit.upper().lstrip("_"), name, value),
                    declared[name],
                )
                is_number = isinstance(value, Real) and not isinstance(value, bool)
                if kind is not str and not (is_number and (kind is None or float(value).is_integer())):
                    raise InputError(f"{override} is {value}, and must be a {'whole ' * bool(kind)}number")
                found.append(replace(override, value=str(value).upper() if kind is str else (kind or float)(value)))
    return sorted(found, key=lambda each: (each.unit != ALL, "_" in each.unit))


def with_parameters(case: Case, parameters: Parameters) -> Case:
    overrides = overrides_of(parameters)
    for override in overrides:
        _require_device(case, override)

    def changed(device: Any, bus: int, unit_id: str) -> Any:
        if not (own := [each for each in overrides if device and each.reaches(device, bus, unit_id)]):
            return device
        try:
            return replace(device, **{each.name: each.value for each in own})
        except InputError as error:
            raise InputError(f"{some(own, 3)}: {error} ({device.source})") from error

    generators = [
        replace(g, unit=replace(g.unit, **{d.role: changed(d, g.bus, g.id) for d in g.unit.devices})) if g.unit else g
        for g in case.generators
    ]
    buses = [
        replace(
            bus,
            load=changed(bus.load, bus.number, ""),
            load_parts=tuple(replace(part, model=changed(part.model, bus.number, part.id)) for part in bus.load_parts),
        )
        for bus in case.buses
    ]
    return replace(case, generators=tuple(generators), buses=tuple(buses))


def _section(given: object, key: str) -> list[tuple[str, Any]]:
    if not isinstance(given, Mapping):
        raise InputError(f"{key} is {given}; write {_FORM}")
    return [(str(name), value) for name, value in given.items()]


def _known(typed: str, names: Iterable[str], lead: str) -> str:
    """In any case of letters, unless that leaves a choice."""
    alike = [name for name in names if name.upper() == typed.upper()]
    if typed in alike or len(alike) == 1:
        return typed if typed in alike else alike[0]
    raise InputError(f"case.parameters: {lead} {typed}{_nearest(typed, list(names))}")


def _nearest(typed: str, names: list[str]) -> str:
    by_capitals = {name.upper(): name for name in names}
    close = difflib.get_close_matches(typed.upper(), by_capitals, n=1, cutoff=0)
    return f"; did you mean {by_capitals[close[0]]}? There are {some(names, 12)}" if close else ""


def _require_device(case: Case, override: Override) -> None:
    every, model = list(_devices(case)), override.model.__name__
    if any(override.reaches(*each) for each in every):
        return
    if units := [f"{bus}_{unit_id}".rstrip("_") for device, bus, unit_id in every if type(device) is override.model]:
        raise InputError(f"{override}: there is no {model} at {override.unit}{_nearest(override.unit, units)}")
    alike = [device for device, *_ in every if device.role == override.model.role] or [each[0] for each in every]
    models = sorted({type(device).__name__ for device in alike})
    raise InputError(f"{override}: {case.name} has no {model} in service{_nearest(model, models)}")


def _devices(case: Case) -> Iterator[tuple[Device, int, str]]:
    for generator in case.generators:
        if generator.unit and generator.in_service:
            yield from ((device, generator.bus, generator.id) for device in generator.unit.devices)
    for bus in case.buses:
        yield from [(bus.load, bus.number, "")] if bus.load else []
        yield from ((part.model, bus.number, part.id) for part in bus.load_parts)
