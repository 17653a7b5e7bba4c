"""A stored result as a run of MLflow."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.configuring.dotted import flatten
from orchestrator.presenting import findings
from orchestrator.presenting.console import number
from orchestrator.presenting.findings import Record
from orchestrator.scribe import markdown
from orchestrator.scribe.messages import metric_key
from solvers.grid.names import Names

FOLDER, KEY, STAMP = "sssopf.folder", "sssopf.key", "sssopf.finished"
PARENT, NAME, DESCRIPTION = "mlflow.parentRunId", "mlflow.runName", "mlflow.note.content"
SUMMARY = "summary.md"
LONGEST_NAME, LONGEST_TAG, LONGEST_PARAM = 250, 8000, 6000
MOST_OUTAGES = 15
_OF_AN_HOUR = ("case.hour", "case.load_scale", "stability.damping", "stability.abscissa", "problem.name", "seed")
Point = tuple[str, float, int]
"""A metric's key, value and step."""


@dataclass(frozen=True)
class NewRun:
    name: str
    status: str
    started_ms: int
    ended_ms: int | None
    tags: dict[str, str]
    params: dict[str, str]
    points: list[Point] = field(default_factory=list)
    """In the order of their steps."""
    files: Path | None = None


def child_of(result: Record, name: str, folder: Path, tags: dict[str, str]) -> NewRun:
    headline, outages = findings.headline(result), findings.outage_rows(result)
    metrics = {key: result[key] for key in ("objective", "iterations", "seconds", "min_damping")}
    metrics["final_abscissa"] = result["abscissa"]
    metrics |= {key: value for key, value in headline.items() if not isinstance(value, str)}
    metrics |= {f"seconds_by_step/{metric_key(step)}": value for step, value in result["seconds_by_step"].items()}
    metrics |= {f"stability_price/{limit}": price for limit, price in (result["stability_prices"] or {}).items()}
    points = points_of(metrics)
    for step, iteration in enumerate(result["history"], 1):
        points += points_of({"cost" if key == "objective" else key: value for key, value in iteration.items()}, step)
    for rank, row in enumerate(outages, 1):
        both = {"damping_by_outage/before": row["min_damping_before"], "damping_by_outage/after": row["min_damping"]}
        points += points_of(both, rank)
    tags = tags | {key: value for key, value in headline.items() if isinstance(value, str)}
    tags |= {"status": result["status"], STAMP: stamp_of(result), DESCRIPTION: _description(result, outages)}
    config = {
        key: each
        for key, each in result["config"].items()
        if key not in ("out", "executor", "tracking", "report", "tune")
    }
    params, files = params_of(flatten(config)), None if result.get("abridged") else folder
    if not files:  # one of thousands, whose other keys and figures are in the study's folder
        params = {key: params[key] for key in _OF_AN_HOUR if key in params}
        points = [point for point in points if "/" not in point[0]]
        tags[DESCRIPTION] = markdown.literal(result["message"][:LONGEST_NAME])
    return NewRun(
        name[:LONGEST_NAME],
        "FINISHED" if result["status"] == "solved" else "FAILED",
        int(1000 * result["provenance"]["started"]),
        int(1000 * result["provenance"]["finished"]),
        {key: text[:LONGEST_TAG] for key, text in tags.items()},
        params,
        points,
        files,
    )


def stamp_of(result: Record) -> str:
    """With the key, this tells a recomputed result from the one that was logged before."""
    return repr(result["provenance"]["finished"])


def points_of(metrics: Mapping[str, float | None], step: int = 0) -> list[Point]:
    """Undefined metrics are left out."""
    return [(key, float(value), step) for key, value in metrics.items() if value is not None and math.isfinite(value)]


def params_of(values: Mapping[str, object]) -> dict[str, str]:
    return {metric_key(key): str(value)[:LONGEST_PARAM] for key, value in values.items()}


def _description(result: Record, outages: list[Record]) -> str:
    parts, names = [markdown.literal(f"{result['message']}.")], Names.stored(result)
    if outages:
        rows = (
            [
                names.outage(row["outage"]),
                *(number(row[k], "z.2%") for k in ("min_damping_before", "min_damping")),
                findings.standing(row),
            ]
            for row in outages[:MOST_OUTAGES]
        )
        parts.append(
            markdown.table(
                ["outage, worst first", "damping at the intact answer", "at this dispatch", "standing"], rows
            )
        )
    return "\n\n".join([*parts, *map(markdown.literal, result["notes"])])
