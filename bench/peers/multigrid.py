"""The integral of u with -div(a grad u) = 1 on the unit square, by PyAMG's classical multigrid."""

import numpy as np
import pyamg
from exchange import Array, answer, fastest, question
from scipy import sparse

given = question()
count, period = 2 ** given["bits"], given["period"]
step = 1 / (count + 1)


def conductivity(x: Array, y: Array) -> Array:
    waves = [2 + np.sin(2 * np.pi * along / period) for along in (x, y)]
    return np.asarray(np.outer(*waves).ravel())


def integral() -> float:
    points, links = step * np.arange(1, count + 1), step * (np.arange(count + 1) + 0.5)
    difference = sparse.eye(count + 1, count) - sparse.eye(count + 1, count, k=-1)
    across, up = (
        sparse.kron(difference, sparse.eye(count)),
        sparse.kron(sparse.eye(count), difference),
    )
    matrix = across.T @ sparse.diags(conductivity(links, points)) @ across
    matrix += up.T @ sparse.diags(conductivity(points, links)) @ up
    solver = pyamg.ruge_stuben_solver(sparse.csr_matrix(matrix))
    solution = solver.solve(np.full(count**2, step**2), tol=given["tolerance"], accel="cg")
    return float(step**2 * solution.sum())


seconds, value = fastest(1, integral)
answer(seconds=seconds, integral=value)
