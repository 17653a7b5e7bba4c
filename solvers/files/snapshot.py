"""Reads back the JSON of a case, which a run keeps so that it can be repeated."""

import json
from typing import Any

from solvers.dynamics.devices import MODELS
from solvers.errors import InputError
from solvers.files.old_formats import as_computed
from solvers.files.units import assemble
from solvers.grid.case import Branch, Bus, Case, Curve, Generator, LoadModel, LoadPart, Relay
from solvers.grid.devices import Device, Equipment
from solvers.grid.inventory import Inventory, Part
from solvers.grid.records import FORMAT


def from_json(text: str) -> Case:
    data = json.loads(text)
    if (version := data.pop("format")) not in range(1, FORMAT + 1):
        raise InputError(f"the case was saved in format {version}; this sssopf reads up to {FORMAT}")
    data["buses"] = tuple(map(_bus, data["buses"]))
    listed: dict[str, Any] = {name: tuple(items) for name, items in data.get("inventory", {}).items()}
    listed["parts"] = tuple(Part(**part) for part in listed.get("parts", ()))
    data["inventory"] = Inventory(**listed)
    data["relays"] = tuple(Relay(**relay) for relay in data.get("relays", ()))
    data["branches"] = tuple(Branch(**branch) for branch in data["branches"])
    data["generators"] = tuple(
        Generator(**{**generator, "cost": _curve(generator["cost"]), "unit": _unit(generator["unit"])})
        for generator in data["generators"]
    )
    data |= {name: tuple(data.get(name, ())) for name in ("notes", "remarks", "warnings")}
    return as_computed(Case(**{**data, "loads": LoadModel(**data["loads"])}), version)


def _bus(data: dict[str, Any]) -> Bus:
    data |= {name: tuple(data.get(name, ())) or None for name in ("emergency_band", "location")}
    data["load_parts"] = tuple(
        LoadPart(**part | {"model": _device(part["model"])}) for part in data.get("load_parts", ())
    )
    return Bus(**{**data, "benefit": _curve(data["benefit"]), "load": _device(data.get("load"))})


def _curve(data: dict[str, Any] | None) -> Curve | None:
    if data is None:
        return None
    return Curve(tuple(data["coefficients"]), tuple((x, y) for x, y in data["points"]))


def _unit(data: dict[str, Any] | None) -> Equipment | None:
    if data is None:
        return None
    devices: dict[str, Any] = {role: _device(device) for role, device in data.items() if device}
    return assemble(devices)


def _device(data: dict[str, Any] | None) -> Device | None:
    return MODELS[data.pop("model")](**data) if data else None
