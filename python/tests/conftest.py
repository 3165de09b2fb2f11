from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TTFLOW_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "python"))
    monkeypatch.chdir(ROOT)


@pytest.fixture
def integral():
    """The integral of the function "f" over the unit square, on 12 x 12 Gauss points."""

    def graph(**sampler):
        axes = [{"name": name, "min": 0, "max": 1, "size": 12, "points": "gauss"} for name in "xy"]
        nodes = {
            "space": {"type": "grid", "axes": axes},
            "f": {"type": "sampler", "grid": "@space", "fn": "f", **sampler},
            "u": {"type": "tci", "function": "@f"},
            "total": {"type": "integrate", "train": "@u"},
        }
        return {"version": 1, "nodes": nodes, "outputs": ["u", "total"]}

    return graph
