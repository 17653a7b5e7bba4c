"""How closely the models follow published traces of PSS/E and OpenIPSL: python benchmarks/traces.py TRACES"""

import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from common import table

from solvers import Case, load_case
from solvers.dynamics.blocks import Blocks
from solvers.dynamics.dae import Dae
from solvers.dynamics.device import Exciter, Governor, Load, Signals
from solvers.dynamics.simulation import Disturbance, trajectory
from solvers.grid.devices import parameter
from solvers.grid.outage_names import select_outages
from solvers.grid.power_flow import power_flow
from solvers.support.arrays import Expr, Floats

Events = Sequence[tuple[float, Disturbance]]
"""Each time, with all that is amiss from then on."""

# A trace has rows from both sides of an event, under one time.
AT_AN_EVENT = 1e-4


@dataclass(frozen=True)
class Run:
    """Our variables at those times of a trace that are `kept`."""

    dae: Dae
    kept: Any
    values: Floats

    def voltage(self, bus: int) -> Floats:
        return self.values[:, self.dae.v[self.dae.case.position[bus]]]

    def variable(self, generator: int, role: str, name: str) -> Floats:
        group = next(group for group in self.dae.units if generator in group.generators)
        own = [(variable.role, variable.name) for variable in group.element.own]
        return self.values[:, group.variables[group.generators.index(generator), own.index((role, name)) - len(own)]]

    def gap(self, ours: Floats, theirs: Floats) -> float:
        """The largest difference, as a share of the trace's swing from lowest to highest."""
        return float(self.differences(ours, theirs).max())

    def differences(self, ours: Floats, theirs: Floats) -> Floats:
        return np.asarray(abs(ours - theirs[self.kept]) / np.ptp(theirs[self.kept]))


def follow(case: Case, events: Events, times: Floats) -> Run:
    """Simulate from the case's own power flow, which is at rest until the first event."""
    dae, x = Dae(case, limited=True), power_flow(case).vector
    starts = np.array([time for time, _ in events])
    kept = abs(times[:, None] - starts).min(axis=1) > AT_AN_EVENT
    times, rest = times[kept], dae.rest(x)
    now, values = rest, np.tile(rest, (len(times), 1))
    for (start, disturbance), end in zip(events, [*starts[1:], times[-1]]):
        within = (times > start) & (times <= end)
        grid, places = np.unique(np.r_[times[within], end] - start, return_inverse=True)
        # The voltages at rest are a better first guess than those of a fault that has just cleared.
        guess = np.r_[now[: len(dae.states)], rest[len(dae.states) :]]
        path = trajectory(dae, None, x, disturbance, guess, grid)
        values[within], now = path[places[:-1]], path[-1]
    return Run(dae, kept, values)


def _shown(blocks: Blocks, signal: Expr) -> Expr:
    output = blocks.variable("output", blocks.at_rest(signal))
    blocks.evolve(output, 0.0, signal - output)
    return output


def _probed(device: Any, reference: float | None = None) -> Any:
    """The same controller with its output as a variable. A SEXS can be given a new voltage reference."""
    model = type(device)

    def power(self: Governor, blocks: Blocks, machine: Signals) -> Expr:
        return _shown(blocks, model.power(self, blocks, machine))

    def field_voltage(self: Exciter, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        if reference is not None:
            step = blocks.variable("step", 0.0)
            blocks.evolve(step, 0.0, reference - machine.terminal.v0 - machine.efd0 / device.K - step)
            stabiliser += step
        return _shown(blocks, model.field_voltage(self, blocks, machine, stabiliser))

    methods = {"power": power} if isinstance(device, Governor) else {"field_voltage": field_voltage}
    return device and type(model.__name__, (model,), methods)(**vars(device))


@dataclass(frozen=True)
class OpenIpslLoad(Load):
    """P at constant current, fading below 0.5 pu, and Q at constant impedance."""

    v0: float = parameter("pu", "voltage at rest")

    def drawn(self, voltage: Expr, frequency: Expr) -> tuple[Expr, Expr]:
        v, a, b = voltage * self.v0, 1.502, 1.769
        return voltage * ca.if_else(v < 0.5, a * b * v ** (b - 1) * ca.exp(-a * v**b), 1), voltage**2


@dataclass(frozen=True)
class Trace:
    """A published run of one machine against an infinite bus."""

    file: str
    network: str
    dynamics: str | Sequence[str]
    """A DYR file, or the records of the machine, each as 'NAME values...'."""
    columns: Mapping[str, int | str]
    """Where each signal is, by number or by the end of its heading."""
    bus: int = 102
    event: str | float = "101-102"
    """At 1 s, the branch that opens or the new voltage reference; or `fault`, which is OpenIPSL's."""
    loads: str = "impedance"
    units: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The factor and offset that turn our signal into the trace's."""
    frequency: float | None = None

    @property
    def source(self) -> str:
        return "OpenIPSL" if self.event == "fault" else "PSS/E"

    def differences(self, folder: Path) -> dict[str, Floats]:
        """For each signal and row, as a share of that signal's swing."""
        lines = (folder / self.file).read_text().splitlines()
        headings = lines.pop(0).replace('"', "").split(",") if self.event == "fault" else []
        rows = np.loadtxt(lines, delimiter=",")
        case = self._case(folder)
        run = follow(case, self._events(case), rows[:, 0])
        found = {}
        for signal, column in self.columns.items():
            place = column if isinstance(column, int) else [each.endswith(column) for each in headings].index(True)
            factor, offset = self.units.get(signal, (1, 0))
            found[signal] = run.differences(factor * self._signal(run, signal) + offset, rows[:, place])
        return found

    def _case(self, folder: Path) -> Case:
        with tempfile.TemporaryDirectory() as scratch:
            if isinstance(self.dynamics, str):
                dyr = folder / self.dynamics
            else:
                records = [
                    f"{self.bus} '{name}' 1 {values} /" for name, values in (r.split(" ", 1) for r in self.dynamics)
                ]
                dyr = Path(scratch) / "trace.dyr"
                dyr.write_text("\n".join([*records, f"{3 - self.bus} 'GENCLS' 1 0 0 /"]))
            case = load_case(folder / self.network, dynamics=dyr, loads=self.loads, frequency=self.frequency)
        reference = self.event if isinstance(self.event, float) else None
        generators: list[Any] = list(case.generators)
        for k, g in enumerate(generators):
            unit = replace(g.unit, exciter=_probed(g.unit.exciter, reference), governor=_probed(g.unit.governor))
            generators[k] = replace(g, unit=unit)
        buses = case.buses
        if self.event == "fault":
            buses = tuple(replace(bus, load=OpenIpslLoad(bus.vm)) if bus.pd else bus for bus in buses)
        return replace(case, generators=tuple(generators), buses=buses)

    def _events(self, case: Case) -> Events:
        if isinstance(self.event, float):
            return [(1.0, Disturbance())]
        if self.event != "fault":
            return [(1.0, Disturbance(tripped=select_outages(case, [self.event])[0]))]
        # Polar voltages cannot pass through zero, so the bolted bus is left out and its two lines go to ground.
        halves = [k for k, branch in enumerate(case.branches) if 3 in (branch.from_bus, branch.to_bus)]
        bolted = replace(select_outages(case, ["2-3"])[0], branches=tuple(halves), dead_buses=(case.position[3],))
        admittance = 1 / complex(case.branches[halves[0]].r, case.branches[halves[0]].x)
        return [(2.0, Disturbance(tripped=bolted, shunts=((2, admittance), (4, admittance)))), (2.15, Disturbance())]

    def _signal(self, run: Run, signal: str) -> Floats:
        if signal.startswith("V") and signal != "VE":
            return run.voltage(int(signal[1:] or self.bus))
        generator = [generator.bus for generator in run.dae.case.generators].index(self.bus)
        return run.variable(generator, *_VARIABLES[signal])


_VARIABLES = {
    "angle": ("machine", "delta"),
    "speed": ("machine", "omega"),
    "Efd": ("exciter", "output"),
    "VE": ("exciter", "VE"),
    "Pm": ("governor", "output"),
}
_DEGREES, _NOMINAL_SPEED = {"angle": (180 / np.pi, 0.0)}, {"speed": (1.0, 1.0)}


def _three_buses(model: str, file: str, dyr: str, loads: str = "impedance", **columns: int) -> Trace:
    network, dynamics = f"{model}/ThreeBusMulti.raw", f"{model}/ThreeBus_{dyr}.dyr"
    return Trace(f"{model}/{file}.csv", network, dynamics, columns or {"angle": 1}, loads=loads, units=_DEGREES)


def _four_buses(model: str, dynamics: str | Sequence[str], units: Any = None, **columns: int) -> Trace:
    return Trace(
        f"{model}/results_PSSe.csv", f"{model}/TVC_System_32.raw", dynamics, columns, 2, "1-4:1", units=units or {}
    )


def _dual_input(model: str, more: str) -> Trace:
    shared = "1 0 3 0 5 1 1.5 1.5 0 1.5 0 1.5 .1875 1 .5 .1 2 .59451 .0447 .59451 .0447"
    records = ["GENROU 7 999 .4 999 4 0 2.2 2.2 .3 .3 .3 .2 0 0", "SEXS 1 1 120 .4 -10 10"]
    records.append(f"{model} {shared} {more} .1 -.1")
    columns = {"V": 2, "speed": 3}
    return Trace(f"{model}/results_PSSe.csv", "PSS2A/OMIB.raw", records, columns, 1, 1.04691, units=_NOMINAL_SPEED)


def _faulted(model: str, *records: str, **more: str) -> Trace:
    columns = {"angle": ".delta", "speed": ".w", "V": ".Vt", **more}
    return Trace(f"{model}/openipsl_fault.csv", "openipsl_SMIB.raw", records, columns, 1, "fault")


def _of_psse() -> Iterator[Trace]:
    yield Trace(
        "GENCLS/Test01_delta.csv", "GENCLS/OMIB.raw", "GENCLS/OMIB.dyr", {"angle": 1}, 102, "101-102:1", units=_DEGREES
    )
    for name in ("GENROU", "GENROU_NO_SAT", "GENROU_HIGH_SAT", "GENROE", "GENROE_HIGH_SAT", "GENSAL", "GENSAE"):
        yield _three_buses(name[:6], f"TEST_{name}", name)
    for loads in ("current", "power"):
        yield _three_buses("LOAD", f"constant{loads}", "GENROU", loads, V=1, V103=3)
    for name in ("ESAC1A", "ESAC1A_SAT"):
        yield _three_buses("ESAC1A", f"TEST_{name}", name, angle=1, V=2)
    yield _three_buses("SEXS", "SEXS_RESULTS", "SEXS", V=1, Efd=6)
    yield _three_buses("SEXS", "SEXS_RESULTS_NoTE", "SEXS_noTE", V=1, Efd=6)
    yield _four_buses("EXAC1", "EXAC1/TVC_System.dyr", V=2, speed=5, VE=6)
    yield _four_buses("EXST1", "EXST1/TVC_System.dyr", V=2, speed=5, Efd=6)
    hydro = ["GENSAL 8 999 999 3.5 4 2.1 2.1 .4 .4 .1 0 0", "HYGOV .04 .5 1 .05 .2 .1 1 0 1 1 0 0"]
    static = "ESST1A 1 1 .01 5 -5 14.142135623731 20 14.142135623731 20 200 .1 6.3 2.1 6 0 .5 .01 .01 .01 2.8"
    yield _four_buses("ESST1A", [*hydro, static], _NOMINAL_SPEED, V=1, speed=3, Efd=4)
    yield _three_buses("TGOV1", "TEST_TGOV1", "TGOV1")
    yield _three_buses("GAST", "GAST_TEST", "GAST")
    yield _three_buses("HYGOV", "HYGOV_RESULTS", "HYGOV", V=1, angle=2, speed=3)
    yield _three_buses("IEEEST", "IEEEST_SEXS_RESULTS_NOFILT", "IEEEST", Efd=1, V=2)
    yield _three_buses("IEEEST", "IEEEST_SEXS_RESULTS_FILT", "IEEEST_with_filter", Efd=1, V=2)
    # Its RAW file says 50 Hz, but the trace and the eigenvalues published with it are those of 60 Hz.
    yield Trace(
        "STAB1/results_PSSe.csv",
        "STAB1/OMIB_SSS.raw",
        "STAB1/OMIB_SSS.dyr",
        {"V": 1, "speed": 2},
        1,
        1.0472,
        frequency=60,
    )
    yield _dual_input("PSS2A", "")
    yield _dual_input("PSS2B", "1 1 .00035 -.00055 .915 .895")


def _of_openipsl() -> Iterator[Trace]:
    round_rotor = "5 .07 .9 .09 4.28 0 1.84 1.75 .41 .6 .2 .12 .11 .39"
    genrou, genroe = f"GENROU {round_rotor}", f"GENROE {round_rotor}"
    smaller = "GENROU 5 .05 .7 .1 4 0 1.41 1.35 .3 .6 .2 .12 .1 .5"
    ieeet1 = "200 .001 2 -2 .1 .55 .06 1 0 2.85 .3 3.8 .6"
    esst1a = "ESST1A 1 1 .1 .3 -.3 2 10 .08 .083 300 .1 7 -7 5.2 -5.2 .38 1 1 1 0"
    yield _faulted("GENROU", genrou)
    yield _faulted("GENROE", genroe)
    for name in ("GENSAL", "GENSAE"):
        yield _faulted(name, f"{name} 5 .07 .09 4.28 0 1.84 1.75 .41 .2 .12 .11 .39")
    yield _faulted("IEEET1", genroe, f"IEEET1 .02 {ieeet1}", Efd=".EFD")
    yield _faulted("SCRX", genrou, "SCRX .1 1 100 .005 -10 10 0 0", Efd=".EFD")
    yield _faulted("EXST1", genroe, "EXST1 .02 10 -10 .1 1 80 .05 8 -3 .2 .1 1", Efd=".EFD")
    yield _faulted("ESST1A", genroe, esst1a, Efd=".EFD")
    yield _faulted("ESST4B", smaller, "ESST4B .3 2.97 2.97 1 -.87 .01 1 .2 1 -.87 .1 6.73 .1 8.41 .1 0 0", Efd="4B.EFD")
    steam = "IEEEG1 0 0 20 .15 0 .2 .1 -.1 .903 0 .25 .25 0 7.5 .25 0 .4 .5 0 9999 0 0"
    yield _faulted("IEEEG1", smaller, f"IEEET1 .06 {ieeet1}", steam, Pm=".PMECH_HP")
    hydro = ["GENSAL 6.7 .028 .0358 4.41 0 1.22 .76 .297 .2 .12 .186 .802", "SCRX .1 10 100 .05 0 5 0 0"]
    yield _faulted("HYGOV", *hydro, "HYGOV .05 .3 5 .05 .5 .02 .415 0 1.25 1.2 .2 .08", Pm=".PMECH")
    general = "0 0 0 1 .05 -.05 10 2 0 1 1 .15 .5 1.5 .2 .1 0 0 3 2 .67 1 0 .1 -.1 0 .1 10 .1 0 0 4 5 99 -99"
    yield _faulted("GGOV1", smaller, f"GGOV1 {general}", Pm=".PMECH")
    stabiliser = "IEEEST 3 0 48.7435 4.7488 0 0 -85.7761 .0459 .7361 1.5868 0 .02 13.8921 .1057 .0099 .1 -.1 0 0"
    yield _faulted("IEEEST", genroe, esst1a, stabiliser, Efd=".EFD")


TRACES = {trace.file.removesuffix(".csv"): trace for trace in (*_of_psse(), *_of_openipsl())}


def main(folder: Path) -> None:
    def row(name: str, trace: Trace) -> list[str]:
        return [
            name,
            trace.source,
            ", ".join(f"{signal} {gaps.max():.2%}" for signal, gaps in trace.differences(folder).items()),
        ]

    table("Largest gap, as a share of the trace's swing", ["trace", "from", "gaps"], map(row, TRACES, TRACES.values()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
