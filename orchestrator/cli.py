"""The command line. Each verb imports what it needs, and no more."""

import argparse
import os
import sys
from collections.abc import Sequence
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import NoReturn

from orchestrator.configuring.passwords import without_password
from orchestrator.errors import OUT_OF_MEMORY, StudyError, is_out_of_memory
from orchestrator.running.environment import ONE_THREAD
from orchestrator.running.interrupts import handle_interrupts, raise_if_interrupted
from orchestrator.running.supervisor import Killed, supervised

SOLVED, NOT_SOLVED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_RESUME = "Finished runs are kept: run the same command to resume."
_CONFIGURED = {
    "run": "solve one config or a sweep, e.g. case=ne39 stability.abscissa=-0.2, or study=quickstart",
    "frontier": "cost against damping, from the plain optimum to the most that can be reached",
    "modes": "modal analysis at the case's own power flow, or at the dispatch of start=",
    "tune": "add or retune stabilisers until the criterion holds, and write a DYR file",
    "linearise": "the state-space model, for MATLAB and python-control",
    "screen": "N-1 loading margins and critical modes",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {without_password(message)} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="sssopf", description="The cheapest dispatch whose oscillations are damped.")
    parser.add_argument("--version", action="version", version=f"sssopf {metadata.version('sssopf')}")
    verbs = parser.add_subparsers(dest="verb", metavar="VERB", required=True)

    def verb(name: str, text: str, options: str | None = None) -> argparse.ArgumentParser:
        added = verbs.add_parser(name, help=text, description=text, epilog=options)
        added.set_defaults(takes_options=options is not None)
        return added

    for name, text in _CONFIGURED.items():
        configured = verb(name, text, "Other arguments are Hydra overrides, key=value. --cfg job lists the keys.")
        configured.add_argument("-m", "--multirun", action="store_true", help="sweep over comma-separated values")
        configured.add_argument("-c", "--cfg", choices=["job"], help="print the resolved config, and stop")
        configured.add_argument("-cd", "--config-dir", type=Path, metavar="DIR", help="a folder of your own configs")
    simulate = verb("simulate", "time response of a solved run", "Options: step_mw= bus= trip= state= seconds= out=")
    simulate.add_argument("run", type=Path, metavar="RUN_DIR")
    verb("report", "an HTML page and figures of a study").add_argument("folder", type=Path, metavar="DIR")
    verb("repeat", "solve a stored run again, from its folder").add_argument("run", type=Path, metavar="RUN_DIR")
    export = verb("export", "write a solved dispatch as a MATPOWER (.m) or PSS/E (.raw) file")
    export.add_argument("run", type=Path, metavar="RUN_DIR")
    export.add_argument("file", type=Path, metavar="FILE")
    export.add_argument("--rewrite", action="store_true", help="the grid as sssopf read it, and not your own RAW file")
    verb("ui", "open a study in MLflow", "Options: DIR (by default the latest study), port=, uri=")
    verb("cases", "list the bundled grids")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    given, options = parser.parse_known_args(arguments)
    if unknown := [text for text in options if text.startswith("-") or not given.takes_options]:
        parser.error(f"unknown argument {unknown[0]}")
    os.environ.update(ONE_THREAD)
    command = partial(_explained, given, options)
    try:
        # A program that calls us with its own arguments must not be forked, and `ui` makes no long call.
        return supervised(command) if arguments is None and given.verb != "ui" else command()
    except KeyboardInterrupt:
        print(f"Interrupted. {_RESUME}", file=sys.stderr)
        return INTERRUPTED
    except Killed as error:
        cause = f"most likely it {OUT_OF_MEMORY}" if str(error) in ("SIGKILL", "SIGABRT") else "please report this"
        return _failed(f"ended by {error}; {cause}. {_RESUME}", NOT_SOLVED)


def _explained(given: argparse.Namespace, options: list[str]) -> int:
    handle_interrupts()
    from solvers.errors import InputError, NumericalError

    try:
        return SOLVED if _dispatch(given, options) else NOT_SOLVED
    except InputError as error:
        return _failed(str(error), BAD_INPUT)
    except NumericalError as error:
        return _failed(str(error), NOT_SOLVED)
    except StudyError as error:
        return _failed(f"{error}. {_RESUME}", NOT_SOLVED)
    except Exception as error:
        if is_out_of_memory(error):
            return _failed(OUT_OF_MEMORY, NOT_SOLVED)
        raise
    finally:
        raise_if_interrupted()


def _failed(message: str, status: int) -> int:
    print(f"error: {without_password(' '.join(message.splitlines()))}", file=sys.stderr)
    return status


def _dispatch(given: argparse.Namespace, options: list[str]) -> bool:
    """Whether everything was solved."""
    if given.verb in _CONFIGURED:
        return _configured(given, options)
    if given.verb == "simulate":
        from orchestrator.commands.simulate import simulate_run

        return simulate_run(given.run, options)
    if given.verb == "repeat":
        from orchestrator.commands.stored import repeat_run

        return repeat_run(given.run)
    if given.verb == "export":
        from orchestrator.commands.stored import export_run

        export_run(given.run, given.file, given.rewrite)
    elif given.verb == "report":
        from orchestrator.report import write_report

        print(write_report(given.folder)[0])
    elif given.verb == "ui":
        from orchestrator.commands.ui import open_ui

        open_ui(options)
    else:
        from orchestrator.commands.cases import list_cases

        list_cases()
    return True


def _configured(given: argparse.Namespace, options: list[str]) -> bool:
    from orchestrator.configuring.sweep import compose_sweep

    sweep = compose_sweep(options, given.multirun, given.config_dir)
    if given.cfg:
        print(sweep.as_yaml(), end="")
        return True
    if given.verb == "run":
        from orchestrator.commands.run import run_sweep

        return all(summary.solved for summary in run_sweep(sweep).summaries)
    if given.verb == "frontier":
        from orchestrator.commands.frontier import draw_frontier

        return bool(draw_frontier(sweep)["points"])
    if given.verb == "screen":
        from orchestrator.commands.screen import screen_outages

        return not any(contingency.failed for contingency in screen_outages(sweep).contingencies)
    if given.verb == "tune":
        from orchestrator.commands.tune import tune_stabilisers

        return bool(tune_stabilisers(sweep)["status"] == "solved")
    if given.verb == "linearise":
        from orchestrator.commands.linearise import write_linear_model

        write_linear_model(sweep)
        return True
    from orchestrator.commands.modes import analyse_modes

    analyse_modes(sweep)
    return True
