"""A case as a RAW file of revision 33, which reads back as the same grid at the same state."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from solvers.dynamics.devices.loads import CONSTANT_CURRENT
from solvers.files.assembly import free_id
from solvers.files.raw import layout
from solvers.files.raw.branches import OPEN_WINDING
from solvers.files.raw.buses import GENERATOR_BUS, ISOLATED_BUS, LOAD_BUS, SWING_BUS
from solvers.files.raw.generators import FIXED_POWER_FACTOR, STANDS_FOR
from solvers.files.rows import Cells, in_mw, joined, stated_ratings
from solvers.grid.case import Branch, Bus, Case, Generator
from solvers.grid.inventory import Part


def raw_text(case: Case, title: str) -> str:
    sections: dict[str, list[Cells]] = {name: [] for name in layout.sections(33) if name != "SUBSTATION"}
    windings: dict[str, list[Branch]] = defaultdict(list)
    shunts = {bus.number: complex(bus.gs, bus.bs) for bus in case.buses}
    of_transformers, of_lines = _by_current(case)
    for branch in case.branches:
        if branch.transformer:
            windings[branch.transformer].append(branch)
        elif _is_line(branch) and (branch.rated_by_current == of_lines or branch.emergency_rating == math.inf):
            sections["BRANCH"].append(_line(case, branch))
        else:
            sections["TRANSFORMER"] += _two_windings(case, branch)
            # The format gives a transformer no shunt at its far end.
            shunts[branch.to_bus] += complex(branch.g_to, branch.b_to) * branch.in_service
    for name, arms in windings.items():
        sections["TRANSFORMER"] += _three_windings(case, name, arms)
    sections["MULTI-SECTION LINE"] = [*_multi_section_lines(case)]
    stars, listed = case.stars, defaultdict(list)
    for part in (part for part in case.inventory.parts if part.kind == "load"):
        listed[part.bus].append(part)
    types = {generator.bus: GENERATOR_BUS for generator in case.generators if generator.in_service or generator.v_set}
    types[case.reference] = SWING_BUS
    for bus in (bus for bus in case.buses if bus.number not in stars):
        sections["BUS"].append(_bus(bus, types.get(bus.number, LOAD_BUS)))
        sections["LOAD"] += _loads(case, bus, listed[bus.number])
        if shunt := (shunts[bus.number] - sum(complex(p.gs, p.bs) for p in bus.load_parts)) * case.base_mva:
            sections["FIXED SHUNT"].append([bus.number, "'1'", 1, shunt.real, shunt.imag])
    # Isolated buses that a transformer's name holds, or that keep the star points' numbers as they are.
    named = {number for name in windings for number in _ends(name)} | ({min(stars) - 1} if stars else set())
    sections["BUS"] += [_bus(Bus(number), ISOLATED_BUS) for number in sorted(named - case.position.keys())]
    sections["GENERATOR"] = [_generator(case, generator) for generator in case.generators]
    text = [
        f"0, {case.base_mva:.13g}, 33, {of_transformers:d}, {of_lines:d}, {case.frequency:.13g} / written by sssopf",
        _plain(title),
    ]
    text.append(layout.PT_IS_AVAILABLE * any(g.unit is not None and g.unit.is_converter for g in case.generators))
    for name, following in pairwise([*sections, ""]):
        text += [joined(row, ", ") for row in sections[name]]
        text.append(f"0 / END OF {name} DATA" + (following and f", BEGIN {following} DATA"))
    return "\n".join([*text, "Q", ""])


def _is_line(branch: Branch) -> bool:
    return not branch.transformer and branch.tap == 1 and branch.shift == 0


def _by_current(case: Case) -> tuple[bool, bool]:
    """Whether transformers' ratings are currents, and lines'. One of ratio 1 is told from a line only by that."""
    of_transformers = any(branch.rated_by_current for branch in case.branches if not _is_line(branch))
    kinds = {b.rated_by_current for b in case.branches if _is_line(b) and b.emergency_rating < math.inf}
    return of_transformers, not of_transformers if len(kinds) > 1 else any(kinds)


def _multi_section_lines(case: Case) -> Iterator[Cells]:
    lines: dict[str, list[set[int]]] = defaultdict(list)
    for branch in (branch for branch in case.branches if branch.line):
        lines[branch.line].append({branch.from_bus, branch.to_bus})
    for name, sections in lines.items():
        path = _ends(name)[:1]
        while following := [bus for ends in sections if path[-1] in ends for bus in ends if bus not in path]:
            path.append(following[0])
        yield [*_ends(name), f"'{name.split(':', 1)[1]}'", 1, *path[1:-1]]


def _plain(name: str) -> str:
    return re.sub(r"[^ -~]|['\",/]", " ", name)


def _ends(name: str) -> list[int]:
    return [int(number) for number in name.split(":")[0].split("-")]


def _bus(bus: Bus, kind: int) -> Cells:
    band = [bus.v_max, bus.v_min, bus.emergency_v_max, bus.emergency_v_min]
    band *= bus.band_is_stated or bool(bus.emergency_band)
    name = f"'{_plain(bus.name):12.12}'"
    return [bus.number, name, bus.base_kv or 1.0, kind, bus.area, bus.zone, 1, bus.vm, math.degrees(bus.va), *band]


def _loads(case: Case, bus: Bus, listed: list[Part]) -> Iterator[Cells]:
    """Parts that follow a model keep what a DYR file knows them by. The rest is summed, as one that follows none."""
    known, parts = {each.id: each for each in listed}, bus.load_parts
    p, q = (round(1 - sum(getattr(part, name) for part in parts), 14) for name in "pq")
    modelled = {part.id for part in parts if part.model != CONSTANT_CURRENT}
    plain = next((each for each in known if each not in modelled), free_id(modelled))
    figures = defaultdict(lambda: np.zeros(6), {plain: np.array([p * bus.pd, q * bus.qd, 0, 0, 0, 0])})
    for part in parts:
        power = np.array([part.p * bus.pd, part.q * bus.qd])
        figures[part.id] += [*power, 0, 0, part.gs, part.bs] if part.id in modelled else [0, 0, *power / bus.vm, 0, 0]
    for name, values in figures.items():
        load = known.get(name, Part("load", bus.number, name, area=bus.area, zone=bus.zone))
        if values.any():
            yield [bus.number, f"'{name}'", 1, load.area, load.zone, *in_mw(case, *values.tolist()), load.owner, 1]


def _generator(case: Case, g: Generator) -> Cells:
    setting = [*in_mw(case, g.pg, g.qg, g.q_max, g.q_min), g.v_set or case.buses[case.position[g.bus]].vm, 0]
    source_x = g.source_x if case.has_stored_state else g.source_x or 1.0
    machine = [g.mva_base, g.source_r, source_x, g.step_r, g.step_x, g.step_tap, int(g.in_service), 100]
    cells: Cells = [g.bus, f"'{g.id}'", *setting, *machine, *in_mw(case, g.p_max, g.p_min), 1, 1]
    if g.q_per_p is not None:
        cells += [0, 1, 0, 1, 0, 1, FIXED_POWER_FACTOR, math.copysign(math.cos(math.atan(g.q_per_p)), g.q_per_p)]
    if STANDS_FOR.fullmatch(mark := f"/ sssopf: stands for a {g.stands_for}"):
        cells[-1] = f"{joined(cells[-1:], '')} {mark}"
    return cells


def _line(case: Case, b: Branch) -> Cells:
    ends = [b.g_from, b.b_from - b.b_to, b.g_to, 0, int(b.in_service), 1, 0, 1, 1]
    return [b.from_bus, b.to_bus, f"'{b.circuit}'", b.r, b.x, 2 * b.b_to, *stated_ratings(case, b), *ends]


def _heading(ends: list[int], circuit: str, first: Branch, status: int) -> Cells:
    magnetising = complex(first.g_from, first.b_from) / first.tap**2
    return [*ends, f"'{circuit}'", 1, 1, 1, magnetising.real, magnetising.imag, 2, "' '", status, 1, 1]


def _impedance(case: Case, z: complex) -> Cells:
    """Some programs would take a line that begins with a bare 0 for a section's end."""
    return [f"{z.real:.14E}", z.imag, case.base_mva]


def _winding(case: Case, b: Branch) -> Cells:
    return [b.tap, 0, math.degrees(b.shift), *stated_ratings(case, b), 0, 0, 1.5, 0.5, 1.5, 0.5, 33, 0, 0, 0, 0]


def _two_windings(case: Case, b: Branch) -> list[Cells]:
    heading = _heading([b.from_bus, b.to_bus, 0], b.circuit, b, int(b.in_service))
    return [heading, _impedance(case, complex(b.r, b.x)), _winding(case, b), [1, 0]]


def _three_windings(case: Case, name: str, present: list[Branch]) -> list[Cells]:
    star, ends = case.buses[case.position[present[0].to_bus]], _ends(name)
    arms = [next((b for b in present if b.from_bus == bus), Branch(bus, star.number, 0.0, 1.0)) for bus in ends]
    status = next((status for status, k in OPEN_WINDING.items() if not arms[k].in_service), 1)
    pairs = [complex(a.r + b.r, a.x + b.x) for a, b in pairwise([*arms, arms[0]])]
    return [
        _heading(ends, name.split(":", 1)[1], arms[0], status),
        [*(cell for z in pairs for cell in _impedance(case, z)), star.vm, math.degrees(star.va)],
        *(_winding(case, arm) for arm in arms),
    ]
