"""What users install and program against."""

import re
import shutil
import subprocess
import sys
import zipfile
from collections import defaultdict
from graphlib import TopologicalSorter

from support import BARE, ROOT, sssopf

from orchestrator import load_study


def test_the_wheel_works_outside_the_checkout(tmp_path):
    source = shutil.copytree(
        ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "*.egg-info", "build", "outputs")
    )
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source],
        check=True,
        capture_output=True,
    )
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"solvers", "orchestrator", "sssopf"}
    for ours, theirs in [
        ("solvers", "solvers"),
        ("orchestrator", "orchestrator"),
        ("cases", "solvers/cases"),
        ("conf", "orchestrator/conf"),
    ]:
        files = [
            path.relative_to(ROOT / ours) for path in (ROOT / ours).rglob("*.*") if "__pycache__" not in path.parts
        ]
        assert [file for file in files if not (site / theirs / file).exists()] == []
    (site / "solvers/cases/wscc9").rename(site / "solvers/cases/marked")
    sssopf("run", "case=file", "case.network=marked", "out=study", *BARE, cwd=tmp_path, PYTHONPATH=str(site))
    assert load_study(tmp_path / "study")[0]["case"] == "marked"


def test_the_examples_of_the_python_api_run(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    done = subprocess.run([sys.executable, "-c", "\n".join(examples)], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for promised in re.findall(r"print\(.*\)  # (.*)", "\n".join(examples)):
        assert promised in done.stdout.splitlines()


def test_solvers_imports_no_orchestration():
    unwanted = {"ray", "mlflow", "hydra", "matplotlib", "orchestrator", "numba", "piqp", "clarabel"}
    check = f"import sys, solvers; print({unwanted} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stdout == "set()\n"


def test_no_import_runs_in_a_circle():
    """Among modules, and among the packages of `solvers`."""
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): set(
            re.findall(r"^\s*from ((?:solvers|orchestrator)\.[\w.]+) import", path.read_text(), re.MULTILINE)
        )
        for package in ("solvers", "orchestrator")
        for path in (ROOT / package).rglob("*.py")
    }
    packages = defaultdict(set)
    for module, imported in modules.items():
        if module.startswith("solvers."):
            packages[module.split(".")[1]] |= {name.split(".")[1] for name in imported} - {module.split(".")[1]}
    assert "grid" in packages["dynamics"]
    for graph in (modules, packages):
        TopologicalSorter(graph).prepare()
