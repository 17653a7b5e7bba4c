"""The saved view with which MLflow's interface opens on a study's answers."""

import json

from mlflow import MlflowClient

from orchestrator.scribe.entries import FOLDER, PARENT, SUMMARY

_NAME, _CREATED = "attributes.`Run Name`", "runDateAndNestInfo"
_COLUMNS = (
    *("tags.status", "metrics.objective", "metrics.min_damping", "metrics.stability_cost", "metrics.iterations"),
    *("metrics.final_abscissa", "metrics.security_cost", "tags.binding_outages", "metrics.curtailed_mw"),
    "metrics.seconds",
)


def pages(uri: str, folder_id: str | None) -> dict[str, str]:
    """Paths on the server, by title, for a folder's study or else the latest. Empty if it has no run there."""
    mlflow = MlflowClient(uri)
    ours = f"tags.`{FOLDER}` " + (f"= '{folder_id}'" if folder_id else "!= ''")
    experiments = [each.experiment_id for each in mlflow.search_experiments()]
    if not (latest := mlflow.search_runs(experiments, ours, max_results=50, order_by=["attributes.end_time DESC"])):
        return {}
    experiment, tags = latest[0].info.experiment_id, latest[0].data.tags
    present = {f"{kind}.{key}" for run in latest for kind in ("tags", "metrics") for key in getattr(run.data, kind)}
    columns = ["{}.`{}`".format(*column.split(".")) for column in _COLUMNS if column in present]
    # The first five must fit beside the assistant's panel, which opens by itself.
    widths = {_NAME: 210, _CREATED: 40} | dict.fromkeys(columns, 98)
    view = {
        "searchFilter": f"tags.`{FOLDER}` = '{tags[FOLDER]}'",
        # In its default order MLflow folds the runs into their parent, and a view cannot unfold them.
        "orderByKey": "tags.`mlflow.runName`",
        "orderByAsc": True,
        "selectedColumns": columns,
        "columnOrder": list(widths),
        "columnWidths": widths,
    }
    key = f"sssopf-{tags[FOLDER][:12]}"
    mlflow.set_experiment_tag(experiment, f"mlflow.sharedViewState.{key}", json.dumps(view))
    runs, training = f"#/experiments/{experiment}/runs", "workflowType=machine_learning"
    parent = tags.get(PARENT, latest[0].info.run_id)
    table = f"/artifacts/{SUMMARY}" * any(each.path == SUMMARY for each in mlflow.list_artifacts(parent))
    return {
        "The runs": f"{runs}?viewStateShareKey={key}&{training}",
        "The study's summary": f"{runs}/{parent}{table}?{training}",
    }
