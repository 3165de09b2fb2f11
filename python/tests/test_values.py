import numpy as np
import pytest
from scipy import linalg, sparse

import ttflow

random = np.random.default_rng(1)


def complex_normal(*shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def echo(value, **more):
    return ttflow.run({"nodes": {"u": {"type": "load", "file": value, **more}}})["u"].value


@pytest.mark.parametrize(
    "array",
    [
        complex_normal(3, 4, 5),
        np.asfortranarray(random.normal(size=(4, 6))),
        np.arange(24, dtype=">i2").reshape(2, 3, 4)[:, ::-1],
    ],
)
def test_an_array_comes_back(array):
    np.testing.assert_allclose(echo(array).full(), array, atol=1e-12)


def test_cores_come_back_bit_for_bit():
    cores = [complex_normal(1, 4, 3), complex_normal(3, 5, 2), complex_normal(2, 6, 1)]
    train = echo(cores)
    assert (train.shape, train.ranks) == ((4, 5, 6), [3, 2])
    assert all(np.array_equal(ours, given) for ours, given in zip(train.cores, cores))
    np.testing.assert_allclose(train.full(), np.einsum("aib,bjc,ckd->ijk", *cores))


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "dia", "bsr"])
def test_a_sparse_matrix_comes_back_from_memory_and_from_a_file(kind, tmp_path):
    bands = sparse.diags([1.0, -2 + 1j, 3.0], [-1, 0, 2], shape=(1024, 1024))
    matrix = bands.tobsr((2, 4)) if kind == "bsr" else bands.asformat(kind)
    sparse.save_npz(tmp_path / "m.npz", matrix)
    for given in (matrix, tmp_path / "m.npz"):
        assert abs(echo(given).sparse() - matrix).max() < 1e-12


@pytest.mark.parametrize("order", ["serial", "interleaved", "fused"])
def test_entries_are_by_axis_in_every_order_of_sites(order):
    axes = [{"name": "x", "min": 0, "max": 1, "bits": 3}, {"name": "y", "bits": 2}]
    graph = ttflow.Graph(outputs=["u", "d"])
    space = graph.add("space", ttflow.grid(axes=axes, order=order))
    f = graph.add("f", ttflow.sampler(grid=space, formula="exp(x*y) + x"))
    graph.add("u", ttflow.tci(function=f))
    graph.add("d", ttflow.operator(grid=space, terms=[{"derivative": {"x": 1}}]))
    result = ttflow.run(graph, tolerance=1e-11)
    u, d = result["u"].value, result["d"].value
    x, y = np.meshgrid(np.arange(8) / 8, np.arange(4), indexing="ij")
    np.testing.assert_allclose(u.axes[0].coordinates, x[:, 0])
    np.testing.assert_allclose(u.full(), np.exp(x * y) + x, rtol=1e-9)
    np.testing.assert_allclose(echo(u).full(), u.full())
    difference = np.kron(4 * (np.eye(8, k=1) - np.eye(8, k=-1)), np.eye(4))
    for found in (d.full(), d.sparse().toarray(), echo(d).full()):
        np.testing.assert_allclose(found, difference, atol=1e-12)


def test_new_data_make_their_readers_stale():
    a, b = np.diag([-1.0, -2, -3]) + np.eye(3, k=1), random.normal(size=(3, 2))
    nodes = {
        "A": {"type": "load", "file": "A", "as": "operator"},
        "B": {"type": "load", "file": "B", "as": "columns"},
        "W": {"type": "lyapunov", "a": "@A", "b": "@B"},
    }
    with ttflow.Session({"nodes": nodes}, data={"A": sparse.csr_array(a), "B": b}) as session:
        for inputs in (b, 2 * b + 1):
            session.put("B", inputs)
            expected = linalg.solve_continuous_lyapunov(a, -inputs @ inputs.T)
            np.testing.assert_allclose(session.get("W").value.full(), expected, atol=1e-5)


def test_a_large_train_is_not_unfolded():
    train = ttflow.run("examples/gaussian.json", outputs=["density"])["density"].value
    with pytest.raises(ttflow.Error, match="1,073,741,824 entries"):
        train.full()


def test_bad_data_are_refused_with_their_place():
    with pytest.raises(ttflow.Error, match=r"NaN at \[1\]"):
        echo(np.array([1, np.nan]))
    with pytest.raises(ttflow.Error, match="graph.nodes.u.file must be an array of numbers"):
        echo(np.array(["a"]))


def test_padding_shows_in_no_array():
    matrix = sparse.diags([-1.0, 3.0, -1.0], [-1, 0, 1], shape=(600, 600), format="csr")
    nodes = {
        "A": {"type": "load", "file": matrix},
        "b": {"type": "load", "file": np.ones(600), "grid": "@A.grid"},
        "x": {"type": "solve", "operator": "@A", "rhs": "@b"},
    }
    result = ttflow.run({"version": 1, "nodes": nodes, "outputs": ["A", "x"]})
    assert np.allclose(result["A"].value.full(), matrix.toarray())
    assert abs(result["A"].value.sparse() - matrix).max() < 1e-12
    assert np.allclose(matrix @ result["x"].value.full(), np.ones(600), atol=1e-4)
