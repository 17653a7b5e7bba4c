"""What an earlier release made of a case's data, said in today's data."""

from dataclasses import replace
from typing import Any

from solvers.dynamics.devices.dc_exciters import CommutatorExciter
from solvers.dynamics.devices.machines import SaturatingMachine
from solvers.grid.case import Case, Generator
from solvers.grid.devices import Device

NEARLY_NONE, UNLIMITED = 1e-40, 1e6


def as_computed(case: Case, version: int) -> Case:
    """The case on which today's models give what that format's gave on this one."""
    if version == 1:
        case = replace(case, generators=tuple(map(_generator_of_format_1, case.generators)))
    return replace(case, reactive_sharing="free") if version < 3 else case


def _generator_of_format_1(generator: Generator) -> Generator:
    if not (generator.unit and generator.in_service):
        return generator
    devices: dict[str, Any] = {device.role: device_of_format_1(device) for device in generator.unit.devices}
    return replace(generator, unit=replace(generator.unit, **devices))


def device_of_format_1(device: Device) -> Device:
    """It let saturation start from a first point of zero, and gave no meaning to a zero VRMAX."""
    changes: dict[str, Any] = {}
    if isinstance(device, SaturatingMachine | CommutatorExciter):
        x1, s1, x2, s2 = device.curve
        if s1 == 0 and x1 * s2 and x2 > x1:
            changes["S10" if isinstance(device, SaturatingMachine) else "SE1"] = NEARLY_NONE
    if isinstance(device, CommutatorExciter) and device.regulator_range():
        changes |= {} if device.VRMAX else {"VRMIN": -UNLIMITED, "VRMAX": UNLIMITED}
        changes |= {} if device.KE else {"trim": 0.0}
    return replace(device, **changes) if changes else device
