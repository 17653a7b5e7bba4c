"""A case's devices, written into the user's own DYR file or as a case folder."""

import csv
import io
import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from solvers.dynamics import typical
from solvers.files.dyr import record_end
from solvers.files.folder import FORMAT, columns_of, read_settings
from solvers.files.text import as_written, plain_in_place, read_bytes
from solvers.grid.case import Case, Generator
from solvers.grid.devices import Device

VALUES_PER_LINE = 6
_LINE = re.compile(r"[^\r\n]*(?:\r+\n|\r|\n)|[^\r\n]+")
_TABLES = ("buses.csv", "branches.csv", "generators.csv")


def dyr_with(path: Path, as_read: Case, case: Case) -> bytes:
    """The file that gave `as_read`, with the records that differ in `case` rewritten, and new ones at its end."""
    text, encoding = as_written(read_bytes(path), path)
    body = text.removeprefix("\ufeff").rstrip("\x1a\0")
    head, _, tail = text.partition(body)
    lines, newline = _LINE.findall(body), match[0] if (match := re.search(r"\r*\n|\r", body)) else "\n"
    added = ""
    for old, new in zip(as_read.generators, case.generators):
        for device in new.unit.devices if new.unit else ():
            if (own := getattr(old.unit, device.role)) is None:
                added += f"{_record(new, device, newline)} / added by sssopf tune{newline}"
            elif _values(own) != _values(device):
                _rewrite(lines, int(own.source.rpartition(" ")[2]) - 1, _record(new, device, newline))
    body = "".join(lines)
    body += newline * bool(added and not body.endswith(("\n", "\r"))) + added
    return (head + body + tail).encode(encoding, errors="surrogateescape")


def _rewrite(lines: list[str], first: int, record: str) -> None:
    """Comments within the record and after it stay, and so does each line's place in the list."""
    for k in range(first, len(lines)):
        is_comment, slash = record_end(plain_in_place(lines[k]))
        if slash is not None:
            lines[k] = f"{record} {lines[k][slash:]}"
            return
        lines[k] *= is_comment


def _record(generator: Generator, device: Device, newline: str) -> str:
    values = [f"'{value}'" if isinstance(value, str) else _number(value) for value in _values(device)]
    rows = [" ".join(values[k : k + VALUES_PER_LINE]) for k in range(0, len(values), VALUES_PER_LINE)]
    unit_id = generator.id if generator.id.isdigit() else f"'{generator.id}'"
    return f"{generator.bus:>7} '{type(device).__name__}' {unit_id}  " + f"{newline}{' ' * 10}".join(rows)


def _values(device: Device) -> list[float | str]:
    return [getattr(device, name) for name in device.record()]


def _number(value: float) -> str:
    """PSS/E refuses a decimal point in a switch."""
    return repr(float(value)).removesuffix(".0")


def folder_with(network: Path, as_read: Case, case: Case) -> dict[str, bytes]:
    """By name, the files of a case folder: the network that gave `as_read` as it is, and the devices of `case`."""
    settings = read_settings(network) if network.is_dir() else {"format": FORMAT, "network": network.name}
    source = network if network.is_dir() else network.parent
    names = [str(settings["network"])] if "network" in settings else _TABLES
    files = {Path(name).name: read_bytes(source / name) for name in names}
    settings |= {"network": next(iter(files))} if "network" in settings else {}
    settings |= {"note": typical.NOTE} if typical.NOTE in case.notes else {}
    ratings: Any = settings.pop("mva_base", {})
    ratings |= {
        g.label: g.mva_base for old, g in zip(as_read.generators, case.generators) if old.mva_base != g.mva_base
    }
    lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items() if isinstance(value, str | int | float)]
    lines += ["", "[mva_base]"] * bool(ratings) + [f"{json.dumps(label)} = {mva!r}" for label, mva in ratings.items()]
    return files | {"case.toml": "\n".join([*lines, ""]).encode()} | _device_tables(case)


def _device_tables(case: Case) -> dict[str, bytes]:
    rows = defaultdict(list)
    for generator in case.generators:
        for device in generator.unit.devices if generator.unit else ():
            values = (getattr(device, declared.name) for declared in device.parameters())
            cells = [value if isinstance(value, str) else _number(value) for value in values]
            rows[type(device)].append([generator.bus, generator.id, *cells])
    tables = {}
    for model, own in rows.items():
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows([["bus", "id", *columns_of(model)], *own])
        tables[f"dynamics/{model.__name__}.csv"] = text.getvalue().encode()
    return tables
