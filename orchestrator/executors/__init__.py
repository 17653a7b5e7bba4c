"""Where a study's tasks run."""

import math
import os
from collections.abc import Sequence

from orchestrator.configuring.schema import ExecutorConfig
from orchestrator.executors.local import LocalExecutor
from orchestrator.executors.tasks import Executor, Task
from orchestrator.running.environment import quieten_ray
from solvers.errors import InputError
from solvers.support.memory import address_limit

RAY_PAYS_FROM_SECONDS = 15


def choose_executor(config: ExecutorConfig, tasks: Sequence[Task]) -> Executor:
    if config.name == "local" and config.address:
        raise InputError("executor=local joins no cluster: drop executor.address, or use executor=ray")
    if not tasks or config.name == "local" or (config.name == "auto" and not _ray_pays(config, tasks)):
        return LocalExecutor(config, tasks)
    quieten_ray()
    from orchestrator.executors.pool import ActorPool

    return ActorPool(config, tasks)


def _ray_pays(config: ExecutorConfig, tasks: Sequence[Task]) -> bool:
    if config.address or config.time_limit:  # only an actor can be stopped wherever it is
        return True
    if address_limit() < math.inf:  # Ray's processes map far more than they use, and abort at such a limit
        return False
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    divisible = len(tasks) > 1 or tasks[0].divisible
    return (config.workers or cores) > 1 and divisible and sum(task.seconds for task in tasks) > RAY_PAYS_FROM_SECONDS
