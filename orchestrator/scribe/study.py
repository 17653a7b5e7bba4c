"""A study in MLflow: a parent run, and a child for each of its runs.

Runs are found again by their tags, so logging twice changes nothing.
"""

import json
import time
from pathlib import Path

from orchestrator.scribe import entries
from orchestrator.scribe.client import ClientStore
from orchestrator.scribe.entries import FOLDER, KEY, PARENT, STAMP, NewRun
from orchestrator.scribe.messages import Closing, Finished, Opening

_CHILDLESS = ("screen-", "tune-")


class Study:
    def __init__(self, opening: Opening, store: ClientStore) -> None:
        self.opening, self.store, self.mlflow = opening, store, store.mlflow
        self.known = {run.tags.get(KEY): run for run in store.logged()}
        for run in self.known.values():
            if run.status == "RUNNING":  # its scribe was killed, or cut off
                self.mlflow.set_terminated(run.run_id, "KILLED")
        params = entries.params_of(opening.params)
        if parent := self.known.get(opening.key):
            self.parent = parent.run_id
            self.mlflow.update_run(self.parent, status="RUNNING")
            if not self.mlflow.get_run(self.parent).data.params:
                store.record(self.parent, [], 0, params)
        else:
            name = opening.name[: entries.LONGEST_NAME]
            (self.parent,) = store.add([NewRun(name, "RUNNING", _now_ms(), None, self._marks(opening.key), params)])

    def log(self, finished: list[Finished]) -> None:
        new, moved = [], {}
        for each in finished:
            folder = Path(self.opening.folder, "runs", each.key)
            result, known = json.loads((folder / "result.json").read_bytes()), self.known.get(each.key)
            if known and known.status in ("FINISHED", "FAILED") and known.tags.get(STAMP) == entries.stamp_of(result):
                if known.tags.get(PARENT) != self.parent:
                    moved[known.run_id] = each.name[: entries.LONGEST_NAME]
            else:
                if known:
                    self.mlflow.delete_run(known.run_id)
                new.append(entries.child_of(result, each.name, folder, self._marks(each.key) | {PARENT: self.parent}))
            self.store.heard()
        self.store.adopt(moved, self.parent)
        self.store.add(new)

    def close(self, closing: Closing) -> None:
        parent = self.mlflow.get_run(self.parent)
        before = parent.data.metrics
        # MLflow passes over a point that it has already, if its time is the same too.
        self.store.record(self.parent, closing.curves, parent.info.start_time, {})
        changed = {key: value for key, value in closing.metrics.items() if before.get(key) != value}
        self.store.record(self.parent, entries.points_of(changed), _now_ms(), {})
        if closing.status:
            self.mlflow.set_tag(self.parent, "status", closing.status)
        if closing.summary:  # as a file, since the run's description is the user's to write
            self.mlflow.log_text(self.parent, closing.summary, entries.SUMMARY)
        for path in map(Path, closing.files):
            if path.is_dir():
                self.mlflow.log_artifacts(self.parent, str(path), path.name)
            else:
                self.mlflow.log_artifact(self.parent, str(path))
        self._drop_empty_parents()
        self.mlflow.set_terminated(self.parent, "FINISHED" if closing.succeeded else "FAILED")

    def abandon(self) -> None:
        self.mlflow.set_terminated(self.parent, "KILLED")

    def _drop_empty_parents(self) -> None:
        """An extended sweep takes its runs along. MLflow can restore what is deleted."""
        runs = self.store.logged()
        kept = {self.parent, *(run.tags.get(PARENT) for run in runs)}
        for run in runs:
            if not (
                run.run_id in kept or PARENT in run.tags or run.tags.get(KEY, _CHILDLESS[0]).startswith(_CHILDLESS)
            ):
                self.mlflow.delete_run(run.run_id)

    def _marks(self, key: str) -> dict[str, str]:
        return {FOLDER: self.opening.folder_id, KEY: key}


def _now_ms() -> int:
    return int(1000 * time.time())
