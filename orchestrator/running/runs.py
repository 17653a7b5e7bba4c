"""A sweep's runs: checked before anything starts, solved on a worker, and recorded by the driver."""

import json
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from orchestrator.configuring.command_line import command_line
from orchestrator.configuring.passwords import shareable
from orchestrator.configuring.schema import CaseConfig, Resolved, build, job_of, name_outages
from orchestrator.configuring.sweep import Sweep
from orchestrator.executors.tasks import Failure, Task
from orchestrator.running.starts import start_at
from orchestrator.storing import provenance
from orchestrator.storing.abridged import abridged
from orchestrator.storing.corrections import after_outages, corrections, is_overturned
from orchestrator.storing.store import FORMAT, Entry, Record, Store, packed
from solvers.answers.remedies import BEST_SITE
from solvers.answers.result import labels
from solvers.evaluator import Evaluator
from solvers.files.load import locate
from solvers.files.profiles.read import loading_of, read_profile
from solvers.files.text import read_bytes
from solvers.grid.case import Case
from solvers.grid.loading import Loading
from solvers.running.starts import run_job

SHARED_FROM_BUSES = 5000
SECONDS_PER_OUTAGE_AND_BUS = 1e-3
FLOWS_ALONE = 0.1
ADVISED_STABILISERS = 4
FAR_START = 5
"""A search from a random start takes about so many times as long."""
_NO_ANSWER: Record = {
    **dict.fromkeys(("objective", "unit", "abscissa", "min_damping", "iterations", "seconds")),
    **dict.fromkeys(("stability_prices", "limiting_mode", "own", "plain", "screening", "limiting_outage")),
    **dict.fromkeys(("intact_objective", "security_cost", "curtailed_mw", "eigensolver", "fragility", "transfer")),
    "optima": [],
    "limit_prices": [],
    "outages": [],
    "outage_limits": [],
    "outages_left_out": [],
    "seconds_by_step": {},
    "warnings": [],
    "states": [],
    "history": [],
}


@dataclass(frozen=True, slots=True)
class Run:
    entry: Entry
    config: Resolved
    case: Case
    data_hashes: dict[str, str]
    start: Record | None = None
    """As much of the run that it starts from as it needs, since that may move or lie on another machine."""
    source: bytes | None = None
    """The RAW file that its case came from, packed."""
    typed: Resolved | None = None
    """Its config with files of outages still by name, for advice on what to type."""
    loading: Loading | None = None
    """What a worker applies to `case`, so that all hours share one."""

    @property
    def task(self) -> Task:
        """The guesses are a run's seconds per bus, to within a factor of a few."""
        job, buses = job_of(self.config, self.case), len(self.case.buses)
        constrained, outages = bool(job.intact_criterion), len(job.security.outages(self.case))
        sampling = constrained and self.config["method"].get("samples", 0) > 0
        many_states = self.config["problem"]["name"] in ("redispatch", "expected_security")
        per_bus = 0.1 if sampling else 0.06 if many_states else 0.015 if constrained else 0.001
        divisible = sampling or many_states or outages > 1 or buses >= SHARED_FROM_BUSES or job.starts > 1
        seconds = (
            (per_bus + SECONDS_PER_OUTAGE_AND_BUS * outages * (1 if constrained else FLOWS_ALONE))
            * buses
            * (1 + FAR_START * (job.starts - 1))
        )
        return Task(solve_config, self.case, (self.config, self.start, self.loading), seconds, divisible)

    def record(self, answer: Record | Failure) -> Record:
        """The content of result.json."""
        finished = time.time()
        if isinstance(answer, Failure):
            failure = {"status": "failed", "message": answer.message, "traceback": answer.traceback}
            answer = {**failure, **_NO_ANSWER, **labels(self.case)}
        if self.typed and BEST_SITE in answer["message"]:
            advice = f"{command_line('tune', self.typed, 'case', 'stability')} tune.add={ADVISED_STABILISERS}"
            answer = answer | {"message": f"{answer['message']}. Try: {advice}"}
        if self.loading:
            load_mw = float(self.loading.loads(self.case)[0].sum() * self.case.base_mva)
            answer = answer | {"loading": self.loading.to_dict() | {"load_mw": load_mw}}
        if "case.hour" in self.entry.varied:
            answer = abridged(answer)
        origin = {
            "seed": self.config["seed"],
            "data": self.data_hashes,
            "versions": provenance.versions(),
            "started": finished - (answer["seconds"] or 0),
            "finished": finished,
        }
        head = {"format": FORMAT, "key": self.entry.key, "case": self.case.name}
        return {**head, **answer, "start": self.start, "config": shareable(self.config), "provenance": origin}


def plan(sweep: Sweep) -> list[Run]:
    """Read every file once and check every config, so that bad input stops the study before it starts."""
    grids, starts, profiles, places = cache(_grid), cache(start_at), cache(read_profile), cache(locate)
    store = Store(sweep.folder)
    hashes: dict[tuple[str, str | None], dict[str, str]] = {}
    named: dict[str, Resolved] = {}
    checked: dict[str, list[str]] = {}
    runs: dict[str, Run] = {}
    for variant in sweep.variants:
        config, asked = variant.config, build(CaseConfig, variant.config["case"], "case.")
        case, raw = grids(source := json.dumps(vars(asked.at_own_load())))
        profile = profiles(asked.profile, case, places(asked.network or str(asked.name))) if asked.profile else None
        loading = loading_of(case, asked.load_scale, profile, asked.hour, asked.enforce_q_limits)
        if (files := (source, asked.profile)) not in hashes:
            hashes[files] = provenance.data_hashes(config, case)
        typed = {name: config[name] for name in ("case", "stability")}
        if (listed := json.dumps([source, config["stability"], config["problem"]])) not in named:
            name_outages(named.setdefault(listed, config), case)
        config |= {name: named[listed][name] for name in ("stability", "problem")}
        start = starts(config["start"]) if config["start"] else None
        if (alike := source + provenance.run_key({**config, "seed": config["seed"] < 0}, case, start)) not in checked:
            (job := job_of(config, case, start)).check()
            checked[alike] = corrections(case, job.problem) + after_outages(job)
        changes = checked[alike] + ([json.dumps(loading.to_dict())] if loading else [])
        entry = Entry(_key(config, case, start, changes, store), variant.varied)
        runs.setdefault(
            entry.key, Run(entry, config, case, hashes[files], start, None if loading else raw, typed, loading)
        )
    return list(runs.values())


def _grid(source: str) -> tuple[Case, bytes | None]:
    """From its config as JSON. With its RAW file, packed, if it has one."""
    config = CaseConfig(**json.loads(source))
    case, network = config.load(), Path(os.path.expanduser(config.network or ""))
    return case, packed(read_bytes(network)) if case.has_stored_state and network.is_file() else None


def _key(config: Resolved, case: Case, start: Record | None, changes: list[str], store: Store) -> str:
    """An answer that has been corrected is stored beside the old one."""
    key = provenance.run_key(config, case, start)
    if changes:
        return provenance.digest(" ".join([key, *changes]))
    if (stored := store.read_result(key)) and is_overturned(stored, job_of(config, case)):
        return provenance.digest(f"{key} overturned")
    return key


def solve_config(
    case: Case,
    item: tuple[Resolved, Record | None, Loading | None],
    evaluator: Evaluator,
    progress: Callable[[Any], None] | None,
) -> Record:
    config, start, loading = item
    job = job_of(config, loading.applied_to(case) if loading else case, start)
    if loading:
        job.check()
    return run_job(job, evaluator, progress, progress).to_dict()
