"""The report and MLflow's interface, in headless Chromium. Set SCREENSHOTS to a folder to keep pictures."""

import csv
import os
import re
import shutil
import signal
from pathlib import Path

import pytest
from mlflow import MlflowClient
from playwright.sync_api import expect, sync_playwright
from support import KUNDUR_DYR, KUNDUR_RAW, free_port, mlflow_runs, sssopf, start

from orchestrator.scribe.entries import DESCRIPTION
from orchestrator.scribe.markdown import literal

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")


@pytest.fixture
def page(request):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--disable-quic", "--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        yield page
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder) / f"{request.node.name}.png", full_page=True)
        browser.close()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    sweep = ["case=wscc9", "method=sqp_gs", "method.samples=10", "stability.abscissa=-0.3,-0.45,-0.6", "seed=0,1"]
    sssopf("run", "-m", *sweep, "executor=local", f"out={folder}", expect=1)
    return folder


def test_the_report_stands_alone_and_shows_what_failed(page, study, tmp_path):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    alone = Path(shutil.copy(study / "report.html", tmp_path))
    page.goto(alone.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    expect(page.locator("#unsolved li")).to_have_count(2)
    expect(page.locator("#unsolved")).to_be_in_viewport()
    figures = {path.stem for path in study.glob("figures/*.svg")}
    assert {"convergence", "cost_against_abscissa", "variation", "time_by_step"} <= figures
    assert {name.split("_")[-1] for name in figures} >= {"eigenvalues", "redispatch", "mode"}
    assert not any("ranking" in name or "damping" in name for name in figures)
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == len(figures)


def test_names_from_files_stay_text(page, tmp_path):
    name = "=1+1<img src=x onerror=alert(1)>$\\frac{$[bold]"
    network = Path(shutil.copy(KUNDUR_RAW, tmp_path / f"{name}.raw"))
    grid = [
        "case=file",
        f"case.network='{network}'",
        f"case.dynamics={KUNDUR_DYR}",
        "problem=min_shift",
        "stability.damping=0.02",
    ]
    sssopf("run", *grid, "tracking=none", f"out={tmp_path}")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("h1")).to_have_text(name)
    expect(page.locator("img[src=x]")).to_have_count(0)
    with (tmp_path / "summary.csv").open() as file:
        assert next(csv.DictReader(file))["case"] == f"'{name}"


def test_a_study_that_was_moved_can_be_read_and_compared_in_mlflow(page, study, tmp_path):
    port, study = free_port(), Path(shutil.copytree(study, tmp_path / "moved"))
    server = start("ui", study, f"port={port}")
    try:
        runs, summary = (server.stdout.readline().split(": ")[1].strip() for _ in range(2))
        (parent,), children = mlflow_runs(f"sqlite:///{study}/mlflow.db")
        experiment, address = parent.info.experiment_id, f"http://127.0.0.1:{port}/#"
        page.goto(runs)
        listed = page.get_by_text(children[0].info.run_name, exact=True).first
        try:
            expect(listed).to_be_visible(timeout=45_000)
        except AssertionError:
            page.reload()  # MLflow's first load can stall on a busy machine
            expect(listed).to_be_visible(timeout=90_000)
        for text in (
            "iterations",
            "min_damping",
            "stability_cost",
            "infeasible",
            "4 of 6 solved",
            re.compile(r"^2956\.\d"),
        ):
            expect(page.get_by_text(text, exact=True).first).to_be_in_viewport()
        page.goto(summary)
        expect(page.get_by_role("columnheader", name="cost of stability")).to_be_in_viewport(timeout=90_000)
        assert all(run.info.artifact_uri.startswith(study.as_uri()) for run in [parent, *children])
        text = "<i>a</i> `b` *c* _d_ [e](f) &amp; $g$ :smile: |"
        MlflowClient(f"sqlite:///{study}/mlflow.db").set_tag(parent.info.run_id, DESCRIPTION, literal(text))
        page.goto(f"{address}/experiments/{experiment}/runs/{parent.info.run_id}")
        page.reload()
        expect(page.get_by_text(text, exact=True)).to_be_visible(timeout=90_000)
        compared = [child for child in children if child.info.run_name.endswith("seed=0")]
        ids = ",".join(f'"{child.info.run_id}"' for child in compared)
        page.goto(f'{address}/compare-runs?runs=[{ids}]&experiments=["{experiment}"]')
        for child in compared:
            expect(page.get_by_text(child.info.run_name).first).to_be_visible(timeout=90_000)
    finally:
        os.killpg(server.pid, signal.SIGINT)
        errors = server.communicate(timeout=60)[1]
    assert server.returncode == 0 and "Traceback" not in errors, errors
