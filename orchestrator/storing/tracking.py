"""The driver's side of MLflow: it tells the scribe, a process of its own, what the folder now holds.

Solving never waits for the store, and a store that is down only puts logging off.
"""

import json
import os
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from orchestrator.configuring.passwords import masked_uri
from orchestrator.configuring.schema import TrackingConfig
from orchestrator.scribe.messages import Closing, Finished, Message, Opening, metric_key, trouble
from orchestrator.storing.store import Record, Store
from solvers.errors import InputError

__all__ = ["Tracker", "default_uri", "metric_key"]
STOPPING_SECONDS = 1.5


def default_uri(folder: Path) -> str:
    return f"sqlite:///{folder.resolve() / 'mlflow.db'}"


class Tracker:
    """Use as a context. Whatever stops the study, the scribe sees its input end, and marks the study killed."""

    def __init__(self, config: TrackingConfig, store: Store, name: str, key: str, warn: Callable[[str], None]) -> None:
        self.config, self.name, self.key, self.warn = config, name, key, warn
        self.folder = store.folder.resolve()
        chosen = config.uri or os.environ.get("MLFLOW_TRACKING_URI")
        if chosen and chosen.startswith("sqlite:///"):
            chosen = f"sqlite:///{Path(chosen.removeprefix('sqlite:///')).resolve()}"
        self.uri = chosen or default_uri(store.folder)
        if config.enabled and not chosen and (misread := re.search(r"\?|%[0-9a-fA-F]{2}", self.uri)):
            raise InputError(f"a database URI cannot hold the {misread[0]} in {self.folder}: change out")
        self._folder_id = store.identify(chosen and masked_uri(chosen)) if config.enabled else ""
        self._scribe: subprocess.Popen[bytes] | None = None
        self._listener = threading.Thread(target=self._pass_on_warnings, daemon=True)

    def __enter__(self) -> "Tracker":
        return self

    def __exit__(self, *error: object) -> None:
        if self._scribe and self._scribe.stdin:
            with suppress(OSError):
                self._scribe.stdin.close()
            # A scribe that needs longer ends by itself, and the next one waits for it.
            self._listener.join(STOPPING_SECONDS)

    def open(self, params: Record) -> None:
        """Find or start the parent run."""
        if not self.config.enabled:
            return
        self._scribe = subprocess.Popen(
            [sys.executable, "-P", "-m", "orchestrator.scribe"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # MLflow's own log may hold the password
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # out of Ctrl-C's reach, which would cut a write short
        )
        self._listener.start()
        where = self.uri, self.config.experiment, str(self.folder), self._folder_id
        self._send(Opening(*where, self.key, self.name, {key: str(value) for key, value in params.items()}))

    def log(self, key: str, name: str) -> None:
        """Of a run whose result is stored."""
        self._send(Finished(key, name))

    def close(
        self,
        metrics: dict[str, float | None],
        files: Iterable[Path],
        succeeded: bool,
        status: str = "",
        summary: str = "",
        curves: Iterable[tuple[str, float, int]] = (),
    ) -> None:
        """Waits until everything is logged, or the scribe gives up."""
        self._send(Closing(metrics, [str(path.resolve()) for path in files], succeeded, status, summary, [*curves]))
        if self._scribe:
            self._listener.join()

    def _send(self, message: Message) -> None:
        if self._scribe and self._scribe.stdin:
            with suppress(OSError):  # it has ended, which the listener reports
                self._scribe.stdin.write(json.dumps([type(message).__name__, vars(message)]).encode() + b"\n")
                self._scribe.stdin.flush()

    def _pass_on_warnings(self) -> None:
        assert self._scribe and self._scribe.stdout
        with self._scribe.stdout as lines:
            for line in lines:
                self.warn(line.decode(errors="replace").strip())
        if status := self._scribe.wait():
            self.warn(trouble(self.uri, f"its process ended with status {status}"))
