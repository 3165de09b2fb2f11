import json
import re
from pathlib import Path

import numpy as np
import pytest

import ttflow


def gaussian():
    graph = ttflow.Graph(variables={"s": 0.5}, budget={"tolerance": 1e-8})
    space = graph.add("space", ttflow.grid(axes=[{"name": "x", "min": -8, "max": 8, "bits": 30}]))
    f = graph.add("f", ttflow.sampler(grid=space, formula="exp(-x^2 / (2*s^2))"))
    density = graph.add("density", ttflow.tci(function=f))
    return graph, graph.add("stats", ttflow.moments(train=density))


def test_a_path_and_a_dict_run_with_variables_and_a_tolerance():
    path = Path("examples/gaussian.json")
    for graph in (path, str(path), json.loads(path.read_text())):
        stats = ttflow.run(graph, variables={"s": 0.7}, tolerance=1e-9)["stats"]
        assert (stats.status, stats.limited_by, stats.tolerance) == ("met", None, 1e-9)
        np.testing.assert_allclose(stats.value["covariance"], [[0.49]], rtol=1e-8)
        assert 0 < stats.error["covariance"] < 1e-9


def test_an_invalid_graph_names_the_place_of_its_fault(tmp_path):
    path = tmp_path / "g.json"
    path.write_text('{"nodes": {\n// a comment\n"a": {"type": "norm", "train": "@b"}}}')
    with pytest.raises(ttflow.Error, match=r'g\.json:3:\d+ +node "a"') as raised:
        ttflow.run(path)
    assert len(raised.value.problems) == 1
    with pytest.raises(ttflow.Error, match="no such file"):
        ttflow.run(tmp_path / "absent.json")
    with pytest.raises(ttflow.Error, match='no variable "z"'):
        ttflow.run("examples/gaussian.json", variables={"z": 1})


def test_a_limited_output_warns_and_keeps_its_value():
    with pytest.warns(ttflow.LimitedWarning, match="maxRank 2") as heard:
        stats = ttflow.run("examples/gaussian.json", max_rank=2)["stats"]
    assert heard[0].filename == __file__
    assert (stats.status, stats.limited_by.cause) == ("limited", "maxRank")
    assert stats.value["mass"] > 0


def test_a_session_runs_only_what_is_stale():
    graph, stats = gaussian()
    with ttflow.Session(graph, cache=False) as session:
        session.run()
        session.set("s", np.float32(0.75))
        result = session.run()
        computed = [name for name, node in result.nodes.items() if node["state"] == "computed"]
        assert computed == ["f", "density", "stats"]
        assert session.get(stats.covariance).value[0, 0] == pytest.approx(0.75**2)
        graph.update("f", {"formula": "exp(-(x - 1)^2)"})
        assert session.get(stats.mean[0]).value == pytest.approx(1)


def test_a_session_outlives_a_refused_change_and_a_dead_engine():
    with ttflow.Session("examples/gaussian.json") as session:
        session.set("s", 0.6)
        with pytest.raises(ttflow.Error, match="no variable"):
            session.set("t", 1)
        session._engine.stop()
        assert session.get("stats.covariance").value[0, 0] == pytest.approx(0.36)


def test_a_subgraph_takes_its_functions_and_arrays_along():
    inner = ttflow.Graph(variables={"k": 1})
    weights = inner.add("weights", ttflow.vector(values=np.array([1.0, 2.0, 3.0])))
    f = ttflow.sampler(grid=weights.grid, trains={"w": weights}, fn=lambda i, w: i * w)
    total = ttflow.integrate(train=inner.add("u", ttflow.tci(function=inner.add("f", f))))
    scaled = ttflow.calculate(numbers={"t": inner.add("total", total)}, formula="k*t")
    outer = ttflow.Graph()
    body = inner.to_subgraph(inner.add("scaled", scaled))
    sweep = outer.add("sweep", ttflow.nodes.map(graph=body, each="k", values=np.arange(1, 4)))
    np.testing.assert_allclose(ttflow.run(outer)[sweep].value, [8, 16, 24])


def test_every_node_type_has_a_function_with_its_help():
    types = re.findall(r"^## (\w+)$", Path("docs/nodes.md").read_text(), re.MULTILINE)
    assert sorted(name.replace("_", "") for name in ttflow.nodes.__all__) == sorted(
        name.lower() for name in types
    )
    assert "response_error" in ttflow.balanced_truncation.__doc__
    assert ttflow.load(file="a.mtx", as_="rows") == {"type": "load", "file": "a.mtx", "as": "rows"}


def test_a_name_stays_text_in_the_table():
    result = ttflow.run({"nodes": {"<b>": {"type": "calculate", "formula": "2 + im"}}})
    assert result["<b>"].value == 2 + 1j
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;" in result._repr_html_()


def test_the_snippets_of_the_manual_run():
    names = {}
    for snippet in re.findall(r"```python\n(.*?)```", Path("docs/python.md").read_text(), re.S):
        exec(snippet, names)
    assert names["result"].status == "met"
