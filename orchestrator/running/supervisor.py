"""Ends a command that cannot hear Ctrl-C or SIGTERM.

Python runs no signal handler while LAPACK, SuperLU or Ipopt has the thread, which on a large grid is minutes. So the
command runs in a child process, and is killed if it does not stop by itself. Files are written whole or not at all, and
MLflow is closed by its own process, so that loses only the run in hand. What the command leaves running is ended too:
the agents of a Ray that was cut short would linger for a minute.
"""

import ctypes
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from orchestrator.running.interrupts import SIGNALS

GRACE_SECONDS = 3.5
ORPHANS_SECONDS = 0.5
_SET_PDEATHSIG, _SET_CHILD_SUBREAPER = 1, 36  # of prctl(2)
_SHOW_CURSOR = "\x1b[?25h\n"


class Killed(Exception):
    """The command died of a signal that we did not send."""


def supervised(command: Callable[[], int]) -> int:
    """The command's exit status, which both processes return. Raises KeyboardInterrupt if it had to be killed."""
    if sys.platform != "linux":
        return command()
    prctl, parent, awaited = ctypes.CDLL(None).prctl, os.getpid(), {*SIGNALS, signal.SIGCHLD}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # where it is ignored, no status is kept
    before = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    # Children from before an `exec` are the user's, and so would their orphans be.
    owns_orphans = not _children()
    prctl(_SET_CHILD_SUBREAPER, 1)
    if (child := os.fork()) == 0:
        prctl(_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        return command()
    deadline = None
    while (status := _reap().get(child)) is None:
        received = signal.sigtimedwait(awaited, 0.1) if deadline else signal.sigwaitinfo(awaited)
        if deadline and time.monotonic() > deadline:
            os.kill(child, signal.SIGKILL)
        elif not deadline and received and received.si_signo in SIGNALS:
            deadline = time.monotonic() + GRACE_SECONDS
            os.kill(child, received.si_signo)
    if owns_orphans:
        _end_orphans()
    if status >= 0:
        return status
    _await_orphans()
    if sys.stderr.isatty():
        sys.stderr.write(_SHOW_CURSOR)
    raise KeyboardInterrupt if deadline else Killed(signal.Signals(-status).name)


def _reap() -> dict[int, int]:
    ended = {}
    with suppress(ChildProcessError):
        while (found := os.waitpid(-1, os.WNOHANG))[0]:
            ended[found[0]] = os.waitstatus_to_exitcode(found[1])
    return ended


def _children() -> list[int]:
    """Those in our session, which MLflow's process has left."""
    found, ours = [], (os.getpid(), os.getsid(0))
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, ValueError):
            _, parent, _, session, *_ = (path / "stat").read_bytes().rpartition(b")")[2].split()
            if (int(parent), int(session)) == ours:
                found.append(int(path.name))
    return found


def _end_orphans() -> None:
    """Each one's own children become ours as it dies."""
    deadline = time.monotonic() + ORPHANS_SECONDS
    while (orphans := _children()) and time.monotonic() < deadline:
        for orphan in orphans:
            with suppress(OSError):
                os.kill(orphan, signal.SIGKILL)
        time.sleep(0.01)
        _reap()


def _await_orphans() -> None:
    """So that MLflow's runs are closed by the time the prompt is back."""
    deadline = time.monotonic() + ORPHANS_SECONDS
    with suppress(ChildProcessError):
        while time.monotonic() < deadline:
            os.waitpid(-1, os.WNOHANG)
            time.sleep(0.01)
