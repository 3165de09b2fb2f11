import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

GRAMIAN = "import sys, ttflow; print(ttflow.run(sys.argv[1])['energy'].value)"


def install(folder, source):
    """Into a new environment, which borrows NumPy and pip from this one."""
    subprocess.run(
        [sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", folder]
    )
    python = folder / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "-q", "--no-index", source], check=True)
    return python


def gramian(python, **environment):
    arguments = [python, "-c", GRAMIAN, Path("examples/gramian.json").resolve()]
    own = os.environ | environment
    return subprocess.run(arguments, cwd=python.parent, env=own, capture_output=True, text=True)


@pytest.fixture(autouse=True)
def outside_the_checkout(monkeypatch, own_cache):
    monkeypatch.delenv("PYTHONPATH")


def test_a_wheel_runs_the_gramian_and_says_how_to_get_node(tmp_path):
    build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, "./python"]
    subprocess.run(build, check=True)
    python = install(tmp_path / "env", next(tmp_path.glob("ttflow-*.whl")))
    (tmp_path / "node").symlink_to(shutil.which("node"))
    assert float(gramian(python, PATH=str(tmp_path)).stdout) == pytest.approx(14451.5875)
    command = [python, "-m", "ttflow", "run", Path("examples/gramian.json").resolve(), "--no-cache"]
    for node in ["node", *filter(None, os.environ.get("TTFLOW_OTHER_NODES", "").split(os.pathsep))]:
        for threads in "12":
            own = os.environ | {"TTFLOW_NODE": node}
            said = subprocess.check_output([*command, "--threads", threads], cwd=tmp_path, env=own)
            assert b"14451.5" in said
    assert "nodejs.org" in gramian(python, PATH="").stderr


@pytest.mark.skipif(not Path(".git").exists(), reason="This copy is no repository.")
def test_a_git_address_installs(tmp_path):
    python = install(tmp_path / "env", f"git+{Path.cwd().as_uri()}")
    assert float(gramian(python).stdout) == pytest.approx(14451.5875)
