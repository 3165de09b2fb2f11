import json
import os
import secrets
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parents[2] / "examples" / "notebooks"


@pytest.mark.parametrize("name", ["sobol-indices", "reaction-network", "reduced-model"])
def test_a_notebook_runs_and_its_checks_hold(name):
    notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": NOTEBOOKS}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert any("ttflow-result" in data.get("text/html", "") for data in shown)


def test_jupyterlab_shows_progress_a_table_and_the_inspector(tmp_path):
    own = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("RUNTIME", "CONFIG")}
    own |= {f"JUPYTERLAB_{kind}_DIR": str(tmp_path / kind) for kind in ("WORKSPACES", "SETTINGS")}
    cells = [
        """import time, ttflow
pause = 0.5
def f(x):
    time.sleep(pause)
    return x * x
graph = ttflow.Graph(variables={"c": 3})
axis = dict(name="x", min=0, max=1, size=64, points="gauss")
space = graph.add("space", ttflow.grid(axes=[axis]))
u = graph.add("u", ttflow.tci(function=graph.add("f", ttflow.sampler(grid=space, fn=f))))
area = graph.add("area", ttflow.integrate(train=u))
graph.add("total", ttflow.calculate(numbers={"a": area}, formula="c*a"))
session = ttflow.Session(graph)
session.run()""",
        "pause = 0\nsession.run()",
        "graph",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "trial.ipynb")
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--IdentityProvider.token={secrets.token_hex()}",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | own) as server:
        try:
            for _ in range(600):
                time.sleep(0.1)
                if list(tmp_path.glob("RUNTIME/jpserver-*-open.html")):
                    break
            about = json.loads(next(tmp_path.glob("RUNTIME/jpserver-*.json")).read_text())
            address = f"{about['url']}lab/tree/trial.ipynb?token={about['token']}"
            seen = subprocess.check_output(["node", "python/tests/visit-jupyterlab.js", address])
        finally:
            server.terminate()
    progress, table, edited = json.loads(seen)
    assert "running u" in progress
    assert table.split()[-1] == "1"
    assert edited.split()[0].split("±")[0] == "2"
