"""An MLflow store in SQLite or PostgreSQL, where a batch of runs is one transaction.

MLflow's client makes a dozen transactions of each run, which takes longer than a small solve. So rows go straight into
its tables, and pyproject.toml holds MLflow to the versions whose tables are known.
"""

import re
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from filelock import FileLock
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from mlflow.store.db.utils import _initialize_tables, create_sqlalchemy_engine
from mlflow.store.tracking.dbmodels.models import SqlLatestMetric, SqlMetric, SqlParam, SqlRun, SqlTag

from orchestrator.scribe.client import ClientStore, Logged
from orchestrator.scribe.connection import connect, with_timeouts
from orchestrator.scribe.entries import FOLDER, KEY, NAME, PARENT, STAMP, NewRun
from orchestrator.scribe.messages import Opening, Unusable
from orchestrator.scribe.moved import ARTIFACTS, follow_artifacts

_RUNS, _TAGS, _PARAMS, _METRICS, _LATEST = (
    model.__table__ for model in (SqlRun, SqlTag, SqlParam, SqlMetric, SqlLatestMetric)
)
_ARTIFACTS = "sssopf.artifacts"
_LOCK = int.from_bytes(b"sssopf")


class DatabaseStore(ClientStore):
    batch = 200

    def __init__(self, opening: Opening, heard: Callable[[], None]) -> None:
        uri = with_timeouts(opening.uri)
        self.file = Path(uri.removeprefix("sqlite:///")) if uri.startswith("sqlite:///") else None
        self.own_artifacts = ((self.file.parent if self.file else Path(opening.folder)) / ARTIFACTS).as_uri()
        sql.event.listen(sql.Engine, "after_cursor_execute", lambda *_: heard())
        with self._alone(uri):
            super().__init__(replace(opening, uri=uri), heard)
            follow_artifacts(uri, Path(opening.folder))
        self.experiment = self.mlflow.get_experiment(self.experiment.experiment_id)
        location = self.experiment.artifact_location
        # Left to itself, MLflow picks ./mlruns of wherever the first command ran.
        chosen = self.file or not (_ARTIFACTS in self.experiment.tags or re.fullmatch(r"/.*mlruns/\d+", location))
        self.artifacts = location.rstrip("/") if chosen else self.own_artifacts

    @contextmanager
    def _alone(self, uri: str) -> Iterator[None]:
        """Connects. Two studies must not both create the tables, or the experiment, of one new database."""
        if self.file:
            with FileLock(self.file.with_name(f".{self.file.name}.lock")):
                if not self.file.exists():
                    _create_database(self.file)
                self.connection = connect(uri)
                yield
            return
        self.connection = connect(uri)
        with connect(uri) as holder:
            while not holder.scalar(sql.select(sql.func.pg_try_advisory_xact_lock(_LOCK))):
                time.sleep(0.2)
            yield

    def _new_experiment(self, artifacts: str | None = None, **tags: str) -> Any:
        return super()._new_experiment(
            self.own_artifacts, **({} if self.file else {_ARTIFACTS: "in each study's folder"})
        )

    def logged(self) -> list[Logged]:
        mark = _TAGS.alias()
        query = (
            sql.select(_RUNS.c.run_uuid, _RUNS.c.status, _TAGS.c.key, _TAGS.c.value)
            .select_from(mark.join(_RUNS).join(_TAGS, _TAGS.c.run_uuid == _RUNS.c.run_uuid))
            .where(mark.c.key == FOLDER, mark.c.value == self.opening.folder_id, _TAGS.c.key.in_([KEY, STAMP, PARENT]))
            .where(_RUNS.c.experiment_id == int(self.experiment.experiment_id), _RUNS.c.lifecycle_stage == "active")
        )
        found: dict[str, Logged] = {}
        with self.connection.begin():
            for run_id, status, key, value in self.connection.execute(query):
                found.setdefault(run_id, Logged(run_id, status, {})).tags[key] = value
        return list(found.values())

    def add(self, runs: list[NewRun]) -> list[str]:
        ids = [uuid.uuid4().hex for _ in runs]
        rows: dict[Any, list[dict[str, Any]]] = defaultdict(list)
        for run_id, run in zip(ids, runs):
            own, artifacts = {"run_uuid": run_id}, f"{self.artifacts}/{run_id}/artifacts"
            if not self.file and len(artifacts) > _RUNS.c.artifact_uri.type.length:
                raise Unusable(f"it cannot hold a path as long as {self.artifacts}", "move the study to a shorter one")
            if run.files:
                get_artifact_repository(artifacts).log_artifacts(str(run.files))
                self.heard()
            rows[_RUNS].append(own | self._row(run, artifacts))
            for table, pairs in (_TAGS, run.tags | {NAME: run.name}), (_PARAMS, run.params):
                rows[table] += [{**own, "key": key, "value": value} for key, value in pairs.items()]
            own_and_when = {**own, "timestamp": run.ended_ms, "is_nan": False}
            points = [{**own_and_when, "key": key, "value": value, "step": step} for key, value, step in run.points]
            rows[_METRICS] += points
            rows[_LATEST] += {point["key"]: point for point in points}.values()
        with self.connection.begin():
            for table, values in rows.items():
                # In pieces, since a long wait for an answer is taken for a dead link.
                for first in range(0, len(values), 1000):
                    self.connection.execute(table.insert(), values[first : first + 1000])
        return ids

    def _row(self, run: NewRun, artifacts: str) -> dict[str, Any]:
        return {
            "name": run.name,
            "status": run.status,
            "start_time": run.started_ms,
            "end_time": run.ended_ms,
            "artifact_uri": artifacts,
            "experiment_id": int(self.experiment.experiment_id),
            "lifecycle_stage": "active",
            "source_type": "UNKNOWN",
            "user_id": "unknown",
            **dict.fromkeys(("source_name", "entry_point_name", "source_version"), ""),
        }

    def adopt(self, names: dict[str, str], parent: str) -> None:
        if not names:
            return
        rename = _RUNS.update().where(_RUNS.c.run_uuid == sql.bindparam("id"))
        retag = _TAGS.update().where(_TAGS.c.run_uuid == sql.bindparam("id"), _TAGS.c.key == sql.bindparam("tag"))
        with self.connection.begin():
            self.connection.execute(rename, [{"id": run_id, "name": name} for run_id, name in names.items()])
            self.connection.execute(
                retag, [{"id": run_id, "tag": NAME, "value": name} for run_id, name in names.items()]
            )
            self.connection.execute(retag, [{"id": run_id, "tag": PARENT, "value": parent} for run_id in names])


def _create_database(path: Path) -> None:
    """MLflow's migrations cannot be resumed, so a new database appears only once they are done."""
    partial = path.with_name(f".{path.name}.partial")
    for stale in path.parent.glob(f"{partial.name}*"):
        stale.unlink()
    engine = create_sqlalchemy_engine(f"sqlite:///{partial}")
    # The next write to the finished file puts it on the disk.
    sql.event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = OFF"))
    _initialize_tables(engine)
    engine.dispose()
    partial.replace(path)
