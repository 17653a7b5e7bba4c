"""The generators of a RAW file."""

import math
import re
from collections import defaultdict
from dataclasses import replace

from solvers.files.assembly import FREE_POWER_FACTOR, REMOTE_BUS, free_id
from solvers.files.omissions import Findings
from solvers.files.raw.buses import LOAD_BUS, SWING_BUS, Buses
from solvers.files.raw.converters import q_per_p
from solvers.files.raw.fields import Record
from solvers.files.raw.sections import RawFile
from solvers.files.stand_ins import DC_LINE, DISPATCHABLE_LOAD, FACTS_DEVICE, Injection, StoredState
from solvers.grid.case import Case, Generator

LIMITS_BY_POWER_FACTOR, FIXED_POWER_FACTOR = 2, 3
STANDS_FOR = re.compile(rf"/ sssopf: stands for a ({DC_LINE}|{FACTS_DEVICE}|{DISPATCHABLE_LOAD})")
"""How an exported file marks a generator that is none."""
AVAILABLE = re.compile(r"/ sssopf: (\d{1,9}(?:\.\d+)?) MW available")
"""And a plant that is curtailed, which would else reopen with no room to rise."""


def read_generators(raw: RawFile, buses: Buses, findings: Findings) -> tuple[Generator, ...]:
    taken: dict[int, set[str]] = defaultdict(set)
    generators = []
    for record in filter(buses.are_live, raw.records["GENERATOR"]):
        unit_id = record["ID"] or free_id(taken[record["I"]])
        if unit_id in taken[record["I"]]:
            raise record.error(f"generator '{unit_id}' at bus {record['I']} is given more than once")
        taken[record["I"]].add(unit_id)
        generator = _generator(record, unit_id, raw.base_mva, buses)
        if available := AVAILABLE.search(record.line.text):
            generator = replace(generator, available=float(available[1]) / raw.base_mva)
        if marked := STANDS_FOR.search(record.line.text):
            generator = replace(generator, v_set=None, stands_for=marked[1])
            findings.note(f"some generators stand for {marked[1]}s", generator.label)
        elif generator.in_service:
            generator = _with_findings(generator, record, buses, findings)
        if generator.in_service and record["WMOD"] in (LIMITS_BY_POWER_FACTOR, FIXED_POWER_FACTOR):
            generator = _by_power_factor(generator, record, buses, findings)
        generators.append(generator)
    return tuple(generators)


def _generator(record: Record, unit_id: str, base: float, buses: Buses) -> Generator:
    return Generator(
        bus=record["I"],
        id=unit_id,
        pg=record["PG"] / base,
        qg=record["QG"] / base,
        v_set=None if buses.records[record["I"]]["IDE"] == LOAD_BUS else record["VS"],
        p_min=record["PB"] / base,
        p_max=record["PT"] / base,
        q_min=record["QB"] / base,
        q_max=record["QT"] / base,
        mva_base=record["MBASE"] or base,
        source_r=record["ZR"],
        source_x=record["ZX"],
        in_service=bool(record["STAT"]),
    )


def _with_findings(generator: Generator, record: Record, buses: Buses, findings: Findings) -> Generator:
    bus = generator.bus
    if generator.v_set and record["IREG"] not in (0, bus):
        if record["IREG"] in buses.records:
            generator = replace(generator, v_set=buses.records[bus]["VM"])
            findings.note(REMOTE_BUS, bus)
        else:
            findings.note("generators whose regulated bus does not exist hold their own", bus)
    if record["RT"] or record["XT"]:
        if record["GTAP"] < 0:
            raise record.error(f"the step-up transformer's ratio GTAP is {record['GTAP']:g}")
        generator = replace(generator, step_r=record["RT"], step_x=record["XT"], step_tap=record["GTAP"] or 1.0)
        findings.note("step-up transformers in generator records act in the dynamics: P, Q and V are the bus's", bus)
    if generator.p_min < 0 == generator.p_max:
        findings.note(FREE_POWER_FACTOR, bus)
    if record["WMOD"] > FIXED_POWER_FACTOR:
        findings.remark("infeed machines are generators within their QB and QT", generator.label)
    return generator


def _by_power_factor(generator: Generator, record: Record, buses: Buses, findings: Findings) -> Generator:
    """A renewable unit, whose WPF overrides QB and QT. Figures that agree with it but for rounding stay."""
    ratio = q_per_p(record, "WPF")

    def ruled(stated: float, by_rule: float) -> float:
        factor = math.cos(math.atan2(stated, abs(generator.pg)))
        agrees = stated * by_rule >= 0 and (abs(factor - abs(record["WPF"])) < 5e-5 or abs(stated - by_rule) < 1e-5)
        return stated if agrees else by_rule

    if record["WMOD"] == LIMITS_BY_POWER_FACTOR:
        most = abs(ratio * generator.pg)
        findings.remark("Q limits that follow from a power factor are those at the file's output", generator.label)
        return replace(generator, q_min=ruled(generator.q_min, -most), q_max=ruled(generator.q_max, most))
    qg = ruled(generator.qg, ratio * generator.pg)
    ratio = qg / generator.pg if generator.pg else ratio
    reach = [ratio * generator.p_min, ratio * generator.p_max, qg]
    v_set = generator.v_set if buses.records[generator.bus]["IDE"] == SWING_BUS else None
    return replace(generator, qg=qg, q_min=min(reach), q_max=max(reach), v_set=v_set, q_per_p=ratio)


def settle_load_buses(case: Case, injections: list[Injection], buses: Buses, findings: Findings) -> Case:
    """PSS/E leaves out a generator at a load bus. Other programs count its output, as their stored state shows."""
    idle = {g.bus for g in case.generators if g.in_service and buses.records[g.bus]["IDE"] == LOAD_BUS}
    if not idle:
        return case
    without = replace(
        case, generators=tuple(replace(g, in_service=False) if g.bus in idle else g for g in case.generators)
    )
    counted, left_out = StoredState(case, injections), StoredState(without, injections)
    for bus in sorted(idle):
        group = counted.group(bus)
        if counted.balances_at(bus) and abs(counted.surplus[group]) < abs(left_out.surplus[group]):
            findings.remark("generators at load buses (type 1) hold their P and Q, as the stored flow has it", bus)
            idle.remove(bus)
        else:
            findings.note("generators at load buses (type 1) are out of service, as in PSS/E", bus)
    generators = (off if on.bus in idle else on for on, off in zip(case.generators, without.generators))
    return replace(case, generators=tuple(generators))
