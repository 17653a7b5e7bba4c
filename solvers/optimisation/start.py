"""The first move of the methods that begin at the plain OPF, where an earlier round ended, or where the user says."""

from contextlib import suppress
from dataclasses import replace

from solvers.errors import NumericalError
from solvers.optimisation.ipopt import Answer
from solvers.optimisation.method import Context, Solution, plain_solution
from solvers.optimisation.monitor import FEASIBLE, Reading
from solvers.optimisation.pinned import pinned_mode
from solvers.optimisation.problem import Problem


def start_from_plain(problem: Problem, context: Context, modes: int) -> Solution | tuple[Answer, Reading]:
    """The start and its modes; or the solution, if they leave nothing to search for.

    A given start is taken unless the plain optimum meets the limits, or the last round's end stands better.
    """
    if not (plain := context.plain()).solved:
        return plain_solution(plain)
    start, given, read = plain, context.answers.get("given"), list[tuple[Answer, Reading]]()
    if (z := context.start) is not None:
        start = replace(context.answers.get("latest", plain), z=z, objective=problem.evaluate(z)[0])
    for each in filter(None, [start, given]):
        with suppress(NumericalError):
            read.append((each, context.monitor.read(each.z, modes)))
    if not read:
        return Solution(start.z, "infeasible", 1)
    if len(read) > 1 and start is plain and read[0][1].violation > FEASIBLE:
        del read[0]
    start, reading = min(read, key=lambda each: (max(each[1].violation, FEASIBLE), each[0].objective))
    # Far from the plain optimum, a mode that looks fixed may be the work of that dispatch.
    pinned = None if context.keeps_valley else pinned_mode(reading)
    if not pinned and (reading.violation > FEASIBLE or start is not plain):
        return start, reading
    context.report_at(reading)
    if pinned:
        return Solution(start.z, "infeasible", 1, binding={pinned: 1.0})
    return Solution(start.z, "converged", 1, multipliers=start.multipliers)
