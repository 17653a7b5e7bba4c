"""MLflow's database holds the whole path of each run's artifacts, which is wrong once their folder has moved."""

import re
from pathlib import Path
from urllib.parse import unquote

import sqlalchemy as sql

from orchestrator.scribe.connection import connect

ARTIFACTS = "mlartifacts"
_OURS = re.compile(rf"(file://.*/{ARTIFACTS})/(\w+)/artifacts")
_RUNS = sql.table("runs", *map(sql.column, ("run_uuid", "artifact_uri", "lifecycle_stage")))
_EXPERIMENTS = sql.table("experiments", sql.column("artifact_location"))


def follow_artifacts(uri: str, folder: Path | None) -> int:
    """Point runs to their artifacts beside a SQLite file, or in the study folder. Returns how many lack them."""
    file = Path(uri.removeprefix("sqlite:///")) if uri.startswith("sqlite:///") else None
    if not (home := file.parent if file else folder):
        return 0
    root, moves, lost = home.resolve() / ARTIFACTS, {}, 0
    with connect(uri) as connection, connection.begin():
        for run_id, stored, stage in connection.execute(sql.select(_RUNS)):
            if (ours := _OURS.fullmatch(stored or "")) and ours[1] != root.as_uri() and (root / run_id).is_dir():
                moves[run_id] = ours[1]
            elif ours and file and stage == "active":
                lost += not Path(unquote(ours[1].removeprefix("file://"))).is_dir()
        if moves:
            rows = [{"id": run_id, "artifact_uri": f"{root.as_uri()}/{run_id}/artifacts"} for run_id in moves]
            connection.execute(_RUNS.update().where(_RUNS.c.run_uuid == sql.bindparam("id")), rows)
        if moves and file:
            was_there = _EXPERIMENTS.c.artifact_location.in_(set(moves.values()))
            connection.execute(_EXPERIMENTS.update().where(was_there).values(artifact_location=root.as_uri()))
    return lost
