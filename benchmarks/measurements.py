"""Single measurements, each meant for a fresh interpreter: python measurements.py NAME ARGUMENTS..."""

import json
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def plain_opf() -> dict[str, float]:
    """Both solve PYPOWER's own 118-bus case. Ours builds its model and verifies its answer each time."""
    from pypower.api import case118, ppoption, runopf

    from solvers import load_case, solve
    from solvers.running.pipeline import formulate

    data = case118()
    tables = {
        name: ";\n".join(" ".join(map(str, row)) for row in data[name]) for name in ("bus", "gen", "branch", "gencost")
    }
    with tempfile.NamedTemporaryFile("w", suffix=".m") as file:
        file.write(
            "mpc.version = '2';\nmpc.baseMVA = 100;\n" + "".join(f"mpc.{k} = [\n{v}\n];\n" for k, v in tables.items())
        )
        file.flush()
        case = load_case(file.name)

    def ours() -> float:
        formulate.cache_clear()
        return solve(case).objective

    def theirs() -> float:
        return float(runopf(case118(), ppoption(VERBOSE=0, OUT_ALL=0))["f"])

    return {"gap": abs(ours() / theirs() - 1), "ours": median_seconds(ours, 7), "theirs": median_seconds(theirs, 7)}


def andes_modes(raw: str, dyr: str, repeats: str) -> float:
    """Load, power flow and eigenvalue analysis. Returns the analysis's own time, if it is repeated."""
    import andes

    andes.config_logger(50)
    system = andes.load(raw, addfile=dyr, no_output=True, default_config=True)
    system.PFlow.run()
    system.EIG.run()
    return median_seconds(system.EIG.run, int(repeats)) if int(repeats) else 0.0


def update_modes(raw: str, dyr: str) -> float:
    """The ten least damped oscillations, with their gradients, after every output moves by up to 1%."""
    from dataclasses import replace

    import numpy as np

    from solvers import load_case
    from solvers.conditions.condition import Condition
    from solvers.grid.network import Network
    from solvers.grid.newton import PowerFlow
    from solvers.grid.power_flow import power_flow
    from solvers.optimisation.probe import Probe, critical_modes
    from solvers.stability.criterion import Criterion, damping_ratios
    from solvers.stability.eigen import StateMatrix
    from solvers.stability.pencil import Pencil

    case = load_case(raw, dynamics=dyr, loads="impedance")
    point = power_flow(case)
    _, pairs = StateMatrix(Pencil.at(case, None, point.vector)).decompose(lambda v: np.argsort(damping_ratios(v))[:10])
    outputs = point.pg * np.random.default_rng(0).uniform(0.99, 1.01, len(point.pg))
    probe = Probe(
        Condition(),
        PowerFlow(Network(case)).solve(replace(point, pg=outputs)).vector,
        Criterion(damping=0.1),
        10,
        pairs,
    )
    found = critical_modes(case, probe)
    assert found and not found.whole and len(found.values) == 10
    return median_seconds(lambda: critical_modes(case, probe), 9)


def dense_eigenvalues(network: str, repeats: str) -> float:
    import scipy.linalg

    from solvers import load_case
    from solvers.grid.power_flow import power_flow
    from solvers.stability.eigen import StateMatrix
    from solvers.stability.pencil import Pencil

    case = load_case(network, dynamics="typical")
    matrix = StateMatrix(Pencil.at(case, None, power_flow(case).vector)).dense
    return median_seconds(lambda: scipy.linalg.eigvals(matrix, check_finite=False), int(repeats))


def one_check(network: str, damping: str) -> dict[str, Any]:
    """With the building of the linear model, the count, and the description of the modes."""
    from solvers import load_case
    from solvers.evaluator import InProcess
    from solvers.optimisation.ipopt import solve_plain
    from solvers.problems.cost import cost
    from solvers.stability.assessment import Inquiry, assess
    from solvers.stability.criterion import MARGIN, Criterion
    from solvers.stability.pencil import Site

    problem = cost(load_case(network, dynamics="typical", loads="impedance"))
    site, criterion = (
        Site(None, problem.states[0].point(solve_plain(problem).z)),
        Criterion(None, float(damping), None, -MARGIN),
    )
    began = time.perf_counter()
    found = assess(problem.case, site, Inquiry(criterion, "sparse"), InProcess())
    missing = int(criterion.violated(found.views[0].eigenvalues).sum())
    return {"seconds": time.perf_counter() - began, "missing": missing, "doubt": found.doubt}


def chain(size: str) -> dict[str, Any]:
    """One check of a chain of buses, each with a load and a typical machine."""
    import resource

    from solvers import modal_analysis
    from solvers.dynamics.typical import with_typical_dynamics
    from solvers.grid.case import Branch, Bus, Case, Generator
    from solvers.stability.pencil import count_states

    numbers = range(1, int(size) + 1)
    buses, branches = (Bus(k, pd=0.5, qd=0.1) for k in numbers), (Branch(k, k + 1, 0.001, 0.01) for k in numbers[:-1])
    generators = (Generator(k, pg=0.5, p_max=1) for k in numbers)
    case = with_typical_dynamics(Case("chain", 100, 60, 1, tuple(buses), tuple(branches), tuple(generators)))
    began = time.perf_counter()
    doubt = modal_analysis(case, damping=0.03).stability.doubt
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return {"states": count_states(case), "doubt": doubt, "seconds": time.perf_counter() - began, "GB": gigabytes}


def dense_figures(run: str) -> dict[str, float]:
    import resource

    from orchestrator.storing.store import read_run
    from solvers.answers.result import point_from_dict
    from solvers.stability.criterion import damping_ratios
    from solvers.stability.eigen import StateMatrix
    from solvers.stability.pencil import Pencil

    _, result, case = read_run(Path(run))
    began = time.perf_counter()
    values = StateMatrix(Pencil.at(case, None, point_from_dict(case, result["states"][0]).vector)).values()
    figures = {"abscissa": values.real.max(), "min_damping": damping_ratios(values).min()}
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    gap = max(abs(figures[name] - result[name]) for name in figures)
    return {**figures, "gap": gap, "seconds": time.perf_counter() - began, "gigabytes": gigabytes}


def own_damping(raw: str, dyr: str) -> float | None:
    from solvers import load_case, modal_analysis

    case = load_case(raw, dynamics=dyr, loads="impedance", skip_unknown=True)
    return modal_analysis(case, damping=0, band=[0.1, 3]).min_damping


def clocked_run(log: str, *overrides: str) -> None:
    """A run that also writes down each batch: its seconds, the sum of its items' seconds, and the longest of them."""
    from orchestrator.commands.run import run_sweep
    from orchestrator.configuring.sweep import compose_sweep
    from orchestrator.running import runs

    def clocked(job: Any, case: Any, item: Any) -> tuple[Any, float]:
        began = time.perf_counter()
        return job(case, item), time.perf_counter() - began

    class Clocking:
        def __init__(self, evaluator: Any) -> None:
            self.evaluator = evaluator

        def map(self, job: Any, case: Any, items: Any) -> list[Any]:
            found, wall = clocked(partial(self.evaluator.map, partial(clocked, job)), case, items)
            seconds = [each for _, each in found]
            with open(log, "a") as file:
                print(json.dumps([wall, sum(seconds), max(seconds, default=0)]), file=file)
            return [answer for answer, _ in found]

    work = runs.solve_config
    runs.solve_config = lambda case, item, evaluator, progress: work(case, item, Clocking(evaluator), progress)
    run_sweep(compose_sweep(list(overrides), multirun=False))


def on_actors(kind: str, workers: str, *overrides: str) -> dict[str, float]:
    """Tasks on a pool whose actors are up and have made their imports, and the largest actor's megabytes."""
    import psutil

    from orchestrator.commands.screen import screening_tasks
    from orchestrator.configuring.schema import job_of
    from orchestrator.configuring.sweep import compose_sweep
    from orchestrator.executors import choose_executor
    from orchestrator.executors.tasks import Failure, Task
    from orchestrator.running.runs import plan
    from solvers.security.screening import plan_checks

    sweep = compose_sweep([*overrides, "executor=ray", f"executor.workers={workers}"], multirun=True)
    runs = plan(sweep)
    job = job_of(runs[0].config, runs[0].case)
    tasks: list[Task] = [run.task for run in runs]
    if kind == "screen":
        tasks = screening_tasks(
            job.case, plan_checks(job.case, job.problem.outages(job.case), job.problem.loading_margin, job.criterion)[0]
        )
    peak, done = [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(1):
            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    if child.name().startswith("ray::Worker"):
                        peak[0] = max(peak[0], child.memory_info().rss / 2**20)

    pool: Any = choose_executor(sweep.executor, tasks)
    with pool:
        import ray

        ray.get([actor.__ray_call__.remote(lambda _: job.method.load()) for actor in pool.starting.values()])
        threading.Thread(target=watch, daemon=True).start()
        began = time.perf_counter()
        answers = [answer for _, answer in pool.results()]
        seconds = time.perf_counter() - began
        done.set()
    assert not any(isinstance(answer, Failure) for answer in answers)
    sampling = answers[0]["seconds_by_step"].get("sampling", 0) if kind == "run" else 0
    return {"seconds": seconds, "sampling": sampling, "megabytes": peak[0], "tasks": len(tasks)}


def driver(*overrides: str) -> dict[str, float]:
    """A tracked study on two actors. Its time runs from the first task to the last result, without start-up."""
    from orchestrator.commands.run import run_sweep
    from orchestrator.configuring.sweep import compose_sweep

    with tempfile.TemporaryDirectory() as out:
        arguments = [*overrides, "executor=ray", "executor.workers=2", "report=false", f"out={out}"]
        outcome = run_sweep(compose_sweep(arguments, multirun=True))
    return {**outcome.driver_seconds, "runs": len(outcome.summaries)}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
