"""What MLflow holds after a study is extended or its experiment deleted, and that no password shows."""

import pytest
from mlflow import MlflowClient
from support import free_port, mlflow_runs, sssopf

from orchestrator import load_study
from orchestrator.configuring.passwords import masked_uri, without_password
from orchestrator.scribe.client import ClientStore
from orchestrator.scribe.connection import connect
from orchestrator.scribe.entries import child_of
from orchestrator.scribe.messages import Opening, Unusable, trouble

RUN = ["run", "-m", "case=wscc9", "stability.abscissa=-0.3", "executor=local", "report=false"]


def test_an_extended_study_has_one_parent_and_a_deleted_experiment_is_explained(tmp_path):
    uri, name = f"sqlite:///{tmp_path}/mlflow.db", "cost by trust_region abscissa=-0.3"
    assert name in sssopf(*RUN, f"out={tmp_path}", COLUMNS="160").stdout
    _, (first,) = mlflow_runs(uri)
    assert first.info.run_name == f"wscc9 {name}"
    assert first.data.metrics["stability_cost"] == pytest.approx(2956.16 - 2898.04, abs=0.02)

    sssopf(*RUN, "seed=0,1", f"out={tmp_path}")
    (parent,), children = mlflow_runs(uri)
    assert {child.data.tags["mlflow.parentRunId"] for child in children} == {parent.info.run_id}
    names = {child.info.run_name: child.info.run_id for child in children}
    assert len(children) == 2 and names["wscc9 seed=0"] == first.info.run_id
    assert (
        "| generator 2 (MW) | 47." in (tmp_path / f"mlartifacts/{parent.info.run_id}/artifacts/summary.md").read_text()
    )

    assert_as_mlflow_would_write(uri, children[0], tmp_path)

    MlflowClient(uri).delete_experiment(parent.info.experiment_id)
    warning = sssopf(*RUN, f"out={tmp_path}").stderr
    assert "sssopf was deleted" in warning and f"mlflow experiments restore -x {parent.info.experiment_id}" in warning


def assert_as_mlflow_would_write(uri, batched, folder):
    tags = batched.data.tags
    (result,) = (result for result in load_study(folder) if result["key"] == tags["sssopf.key"])
    marks = {key: tags[key] for key in ("sssopf.key", "sssopf.folder", "mlflow.parentRunId")}
    store = ClientStore(Opening(uri, "sssopf", str(folder), "", "", "", {}), lambda: None)
    (run_id,) = store.add([child_of(result, batched.info.run_name, folder / "runs" / result["key"], marks)])

    def held(run_id):
        run = store.mlflow.get_run(run_id)
        history = {key: list(map(dict, store.mlflow.get_metric_history(run_id, key))) for key in run.data.metrics}
        return repr([run.info, store.mlflow.list_artifacts(run_id)]).replace(run_id, ""), dict(run.data), history

    assert held(batched.info.run_id) == held(run_id)


@pytest.mark.parametrize(
    ("uri", "masked"),
    [
        ("postgresql://me:a/b c@d@host:5432/db", "postgresql://me:***@host:5432/db"),
        ("postgresql://me@corp:secret@host/db", "postgresql://me@corp:***@host/db"),
        (
            "postgresql://host:5432/db?password=a@b&sslmode=require",
            "postgresql://host:5432/db?password=***&sslmode=require",
        ),
        ("postgresql://me@host/db?x=1&sslpassword=a&b", "postgresql://me@host/db?x=1&sslpassword=***"),
        ("mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Dsecret", "mssql+pyodbc:///?odbc_connect=***"),
        ("postgresql://me@host:5432/db", "postgresql://me@host:5432/db"),
        ("sqlite:////home/a:b@c/mlflow.db", "sqlite:////home/a:b@c/mlflow.db"),
    ],
)
def test_a_password_is_masked_wherever_a_uri_holds_it(uri, masked):
    assert masked_uri(uri) == masked
    assert trouble(uri, f"cannot reach {uri}").startswith(f"MLflow at {masked} failed (cannot reach {masked})")
    assert without_password(f"see {masked} now") == f"see {masked} now"


def test_a_password_that_would_be_read_as_a_host_is_not_echoed():
    with pytest.raises(Unusable, match="cannot be read") as raised:
        connect("postgresql://me:open@sesame@127.0.0.1/db")
    assert "%40" in raised.value.remedy and "sesame" not in str(raised.value)


def test_a_password_is_not_stored_or_shown(tmp_path):
    command = ["run", "case=wscc9", f"out={tmp_path}", f"tracking.uri=http://me:secret@127.0.0.1:{free_port()}"]
    done = sssopf(*command, "report=false")
    assert "MLflow at http://me:***@" in done.stderr and "secret" not in done.stderr
    assert not any(b"secret" in path.read_bytes() for path in tmp_path.rglob("*.json"))
    assert "uri: http://me:***@" in sssopf(*command, "--cfg", "job").stdout
