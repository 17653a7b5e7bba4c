"""A verified tuning, and its plain form for JSON."""

from dataclasses import dataclass, replace
from typing import Any

from solvers.answers.result import Result, Status, labels, mode_to_dict, outage_to_dict
from solvers.answers.verify import CheckedState, worst_figures
from solvers.dynamics.device import Stabiliser
from solvers.grid.case import Case, Generator
from solvers.grid.names import Names
from solvers.stability.modes import Mode
from solvers.tuning.phases import FREQUENCIES, Phases

MODES_KEPT = 200


@dataclass(frozen=True)
class Change:
    generator: Generator
    before: Stabiliser | None
    after: Stabiliser
    phases: Phases

    def to_dict(self) -> dict[str, Any]:
        def values(device: Stabiliser) -> dict[str, float]:
            return {name: getattr(device, name) for name in device.record()}

        return {
            "generator": self.generator.label,
            "bus": self.generator.bus,
            "id": self.generator.id,
            "model": type(self.after).__name__,
            "parameters": values(self.after),
            "before": self.before and {n: v for n, v in values(self.before).items() if v != getattr(self.after, n)},
            "phase": {"frequency_hz": FREQUENCIES.tolist(), "degrees": self.phases.own.tolist()}
            | {"ideal_degrees": self.phases.ideal.tolist()},
        }


@dataclass(frozen=True)
class Tuning:
    case: Case
    """The tuned grid."""
    status: Status
    message: str
    changes: list[Change]
    states_before: dict[str, CheckedState]
    states: dict[str, CheckedState]
    """By dispatch, each with its outages."""
    worst_before: Mode | None
    worst: Mode | None
    gain_range: tuple[float, float] | None
    """The least and the greatest factor on all tuned gains at which the criterion was found to hold."""
    cheapest: tuple[Result, Result] | None
    """The dispatches that meet the criterion before and after, if the case has costs."""
    warnings: list[str]

    @property
    def before(self) -> float | None:
        """The least damping, over all dispatches and outages."""
        return figures(self.states_before)[1]

    @property
    def after(self) -> float | None:
        return figures(self.states)[1]

    @property
    def added(self) -> list[Change]:
        return [change for change in self.changes if not change.before]

    @property
    def changed(self) -> list[Change]:
        return [change for change in self.changes if change.before]

    @property
    def saving(self) -> float | None:
        """In $/h. None unless dispatch meets the criterion both before and after."""
        if not self.cheapest or any(result.status != "solved" for result in self.cheapest):
            return None
        return self.cheapest[0].objective - self.cheapest[1].objective

    def to_dict(self) -> dict[str, Any]:
        """The fields of tuning.json that the tuning itself gives. Modes and outages are the worst dispatch's."""
        name = max(self.states, key=lambda name: -(self.states[name].min_damping or 0))
        before, after = self.states_before[name], self.states[name]
        names, earlier = Names.of(self.case, [c.outage for c in after.outages]), {c.outage: c for c in before.outages}
        costs = [
            {key: getattr(result, key) for key in ("status", "objective", "plain_objective", "min_damping")}
            for result in self.cheapest or ()
        ]
        return {
            **{key: getattr(self, key) for key in ("status", "message", "before", "after", "saving", "warnings")},
            "abscissa_before": figures(self.states_before)[0],
            "abscissa": figures(self.states)[0],
            "added": [change.to_dict() for change in self.added],
            "changed": [change.to_dict() for change in self.changed],
            "gain_range": self.gain_range and list(self.gain_range),
            "cheapest": dict(zip(("before", "after"), costs)) or None,
            "dispatches": [
                {"name": key or None, "before": self.states_before[key].min_damping, "after": state.min_damping}
                for key, state in self.states.items()
            ],
            "worst_mode_before": self.worst_before and mode_to_dict(self.worst_before),
            "worst_mode": self.worst and mode_to_dict(self.worst),
            "modes_before": [mode_to_dict(mode) for mode in before.modes[:MODES_KEPT]],
            "modes": [mode_to_dict(mode) for mode in after.modes[:MODES_KEPT]],
            "outages": [outage_to_dict(replace(c, before=earlier[c.outage]), names) for c in after.outages],
            **labels(self.case),
        }


def figures(states: dict[str, CheckedState]) -> tuple[float | None, float | None]:
    return worst_figures(list(states.values()), [check for state in states.values() for check in state.outages])
