"""What executors are given, and what they give back."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from orchestrator.errors import OUT_OF_MEMORY, is_out_of_memory
from solvers.errors import InputError, NumericalError
from solvers.evaluator import Evaluator
from solvers.grid.case import Case

Progress = Callable[[object], None]
"""Is given each iteration and step, whose `str` is the line to show."""
Work = Callable[[Case, Any, Evaluator, Progress | None], Any]


@dataclass(frozen=True)
class Task:
    work: Work
    case: Case
    item: Any
    seconds: float
    """A rough guess, by which `auto` decides whether Ray is worth starting."""
    divisible: bool = False
    """Whether it can use more than one core, through its evaluator."""


@dataclass(frozen=True)
class Failure:
    message: str
    traceback: str = ""


class OutOfTime(Exception):
    pass


class Executor(Protocol):
    waited: float
    """Seconds spent waiting for tasks, as against scheduling them."""

    def __enter__(self) -> "Executor": ...

    def __exit__(self, *error: object) -> None: ...

    def results(self, progress: Progress | None = None) -> Iterator[tuple[int, Any]]:
        """Each task's place and its answer or Failure, as they finish."""
        ...

    def replace_tasks(self, tasks: Sequence[Task]) -> None:
        """Once the others are finished, for work that depends on their answers."""
        ...


def only_answer(executor: Executor, progress: Progress) -> Any:
    """Of its one task, whose failure is the command's."""
    ((_, answer),) = executor.results(progress)
    if isinstance(answer, Failure):
        raise NumericalError(answer.message)
    return answer


def out_of_time(limit: float) -> Failure:
    return Failure(f"passed its time limit of {limit:g} s; raise executor.time_limit")


def attempt(work: Work, case: Case, item: Any, evaluator: Evaluator, progress: Progress | None) -> Any:
    """One task's error must not stop the others."""
    try:
        return work(case, item, evaluator, progress)
    except OutOfTime:
        raise
    except (InputError, NumericalError) as error:
        return Failure(str(error))
    except Exception as error:
        if is_out_of_memory(error):
            return Failure(OUT_OF_MEMORY)
        cause = " ".join(str(error).split())[:300]
        return Failure(f"{type(error).__name__}: {cause}; try another method, and report this", traceback.format_exc())
