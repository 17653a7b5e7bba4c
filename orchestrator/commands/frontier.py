"""`sssopf frontier`: cost against damping, as a study whose runs are the curve's points."""

from orchestrator.commands.run import Study
from orchestrator.configuring.schema import problem_of
from orchestrator.configuring.sweep import Sweep
from orchestrator.presenting import console
from orchestrator.presenting.trade_off import binding_of, in_words, with_changes
from orchestrator.running.frontier import Tracer
from orchestrator.storing.own_files import require_replaceable
from orchestrator.storing.store import FORMAT, Record, write_json
from solvers.errors import InputError


def draw_frontier(sweep: Sweep) -> Record:
    config = sweep.only("frontier")
    if given := [key for key in ("damping", "abscissa", "outage_damping") if config["stability"][key] is not None]:
        raise InputError(f"frontier chooses the limits itself: drop stability.{' and stability.'.join(given)}")
    if problem_of(config).name in ("max_damping", "transfer"):
        raise InputError(
            "frontier trades an objective against damping: choose another problem, such as cost or min_shift"
        )
    tracer, path = Tracer(sweep), sweep.folder / "frontier.json"
    study = Study(sweep, [tracer.run_at(0.0)], [path])
    with study.store.locked():
        require_replaceable([path, *study.outputs])
        points = tracer.trace()
        rows = [
            {"damping": point.damping, "objective": point.result["objective"], "run": point.run.entry.key}
            | {"binding": binding_of(point.result)}
            for point in points
            if point.is_solved
        ]
        last = points[-1].result
        record = {"format": FORMAT, "case": last["case"], "problem": config["problem"]["name"], "unit": last["unit"]}
        record |= {"max_damping": rows[-1]["damping"] if rows else last["min_damping"], "points": with_changes(rows)}
        write_json(path, record)
        study.runs = [point.run for point in points]
        study.run()
    if rows:
        console.answers(in_words(record))
        console.say(f"The curve: {path}")
    return record
