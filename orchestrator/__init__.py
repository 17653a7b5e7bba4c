"""Whole studies: sweeps, executors, storage, tracking and reports. What is exported here is the public API."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orchestrator.configuring.sweep import Sweep

__all__ = ["frontier", "load_study", "run_study", "tune"]


def run_study(overrides: Sequence[str], *, config_dir: str | PathLike[str] | None = None) -> list[dict[str, Any]]:
    """Do what `sssopf run -m` does with these overrides, and return each run's result.json."""
    from orchestrator.commands.run import run_sweep

    return load_study(run_sweep(_sweep(overrides, config_dir)).folder)


def frontier(overrides: Sequence[str], *, config_dir: str | PathLike[str] | None = None) -> dict[str, Any]:
    """Do what `sssopf frontier` does with these overrides, and return frontier.json."""
    from orchestrator.commands.frontier import draw_frontier

    return draw_frontier(_sweep(overrides, config_dir))


def tune(overrides: Sequence[str], *, config_dir: str | PathLike[str] | None = None) -> dict[str, Any]:
    """Do what `sssopf tune` does with these overrides, and return tuning.json."""
    from orchestrator.commands.tune import tune_stabilisers

    return tune_stabilisers(_sweep(overrides, config_dir))


def load_study(folder: str | PathLike[str]) -> list[dict[str, Any]]:
    """The result.json of each finished run of the study in `folder`, in the sweep's order."""
    from orchestrator.storing.store import Store

    store = Store(Path(folder))
    return [result for entry in store.read_manifest().runs if (result := store.read_result(entry.key))]


def _sweep(overrides: Sequence[str], config_dir: str | PathLike[str] | None) -> "Sweep":
    from orchestrator.configuring.sweep import compose_sweep

    return compose_sweep(overrides, multirun=True, config_dir=Path(config_dir) if config_dir else None)
