"""Reads the driver's messages from standard input, and answers with at most one warning."""

import json
import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from orchestrator.running.environment import quieten_mlflow
from orchestrator.scribe.inbox import Inbox
from orchestrator.scribe.messages import Opening, trouble


class Scribe:
    def __init__(self) -> None:
        self.answers = os.dup(1)
        os.dup2(2, 1)  # what a library prints is no warning
        self.opening = Opening(**json.loads(sys.stdin.buffer.readline())[1])
        self.inbox = Inbox(sys.stdin.buffer)
        self.warned = False

    def run(self) -> None:
        threading.Thread(target=self.inbox.watch, args=[self.warn], daemon=True).start()
        # The scribe of an interrupted command may still be closing its run.
        with FileLock(Path(self.opening.folder, ".tracking.lock")):
            if self.attempt() or self.inbox.closing:
                return
            self.inbox.await_end()
            if not self.inbox.abandoned:
                self.attempt()

    def attempt(self) -> bool:
        try:
            self.copy()
        except Exception as error:  # MLflow passes on the errors of every database and transport
            self.warn(getattr(error, "orig", None) or error)
            return False
        finally:
            self.inbox.awaits_database = self.inbox.has_open_run = False
        return True

    def copy(self) -> None:
        from orchestrator.scribe.client import ClientStore
        from orchestrator.scribe.connection import connect, is_database
        from orchestrator.scribe.database import DatabaseStore
        from orchestrator.scribe.study import Study

        inbox, uri = self.inbox, self.opening.uri
        inbox.awaits_database = is_database(uri) and not uri.startswith("sqlite")
        if uri.startswith(("sqlite:///", "postgresql")):
            store: ClientStore = DatabaseStore(self.opening, inbox.heard)
        else:
            if is_database(uri):
                connect(uri).close()
            store = ClientStore(self.opening, inbox.heard)
        inbox.has_open_run = True
        study, done = Study(self.opening, store), 0
        while not inbox.abandoned:
            closing = inbox.closing  # read first: no run comes after it
            if batch := inbox.finished[done : done + store.batch]:
                study.log(batch)
                done += len(batch)
            elif closing:
                study.close(closing)
                return
            if len(batch) < store.batch:
                inbox.gather()
            inbox.heard()
        study.abandon()

    def warn(self, cause: object) -> None:
        if not (self.warned or self.inbox.abandoned):
            self.warned = True
            with suppress(OSError):
                os.write(self.answers, f"{trouble(self.opening.uri, cause)}\n".encode(errors="replace"))


if __name__ == "__main__":
    # A batch system signals every process of a job. This one ends when the driver does.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    quieten_mlflow()
    Scribe().run()
    os._exit(0)  # the reader still holds standard input
