"""Writes a linear system as a .mat file, and finds its Hankel values with SciPy."""

from typing import Any

import numpy as np
from exchange import answer, fastest, question
from scipy import io, linalg, sparse
from scipy.sparse.linalg import eigsh, splu

given = question()
count = given["count"]
System = dict[str, Any]


def beam() -> System:
    """A lightly damped beam, by its positions and its velocities."""
    half = count // 2
    second = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(half, half)) * half**2
    stiffness, unit = second @ second / 100, sparse.eye(half)
    a = sparse.bmat([[None, unit], [-stiffness, -1e-4 * stiffness - 0.01 * unit]])
    return {
        "A": a.tocsc(),
        "B": np.eye(count)[:, [half + half // 3]],
        "C": np.eye(count)[[half // 2]],
    }


def plate() -> System:
    """Heat in linear triangles on a shaken mesh, whose nodes are in no order."""
    random, side = np.random.default_rng(1), round(count**0.5) + 2
    places = np.indices((side, side)).reshape(2, -1).T
    points = (places + random.uniform(-0.25, 0.25, places.shape)) / (side - 1)
    corners = np.flatnonzero((places < side - 1).all(axis=1))[:, None]
    cells = np.vstack([corners + np.array(turn) for turn in ([0, side, 1], [side, side + 1, 1])])
    edges = points[np.roll(cells, 1, 1)] - points[np.roll(cells, -1, 1)]
    areas = abs(np.linalg.det(edges[:, :2]))[:, None, None] / 2
    rows, columns = np.repeat(cells, 3, 1).ravel(), np.tile(cells, 3).ravel()
    inner = random.permutation(np.flatnonzero(((places > 0) & (places < side - 1)).all(axis=1)))
    stiffness, mass = (
        sparse.csc_matrix((local.ravel(), (rows, columns)))[inner][:, inner]
        for local in (edges @ edges.transpose(0, 2, 1) / 4 / areas, areas * (1 + np.eye(3)) / 12)
    )
    x, y = points[inner].T
    loads = mass @ np.stack([x < 0.2, y > 0.7, abs(x - y) < 0.1, x > 0.6], 1).astype(float)
    return {"A": -stiffness, "E": mass, "B": loads[:, :2], "C": loads[:, 2:].T}


def by_dense_solver(system: System) -> Any:
    a, b, c = system["A"].toarray(), system["B"], system["C"]
    reachable = linalg.solve_continuous_lyapunov(a, -b @ b.T)
    observable = linalg.solve_continuous_lyapunov(a.T, -c.T @ c)
    return np.sqrt(abs(linalg.eigvals(reachable @ observable))).max()


def by_adi(system: System) -> Any:
    """Both Gramians share each factorisation. The shifts rise from the slowest rate."""
    stiffness, mass = -system["A"], system["E"]
    shift = eigsh(stiffness, 1, mass, sigma=0, tol=1e-2)[0][0]
    residual, steps = np.hstack([system["B"], system["C"].T]), []
    goal = given["tolerance"] * linalg.norm(residual) ** 2
    while linalg.norm(residual) ** 2 > goal:
        matrix = (stiffness + shift * mass).tocsc()
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        for _ in range(4):
            step = factors.solve(residual)
            residual = residual - 2 * shift * (mass @ step)
            steps.append(np.sqrt(2 * shift) * step)
        shift *= 4
    reachable, observable = (
        np.hstack([step[:, part] for step in steps]) for part in ([0, 1], [2, 3])
    )
    return linalg.svd(observable.T @ (mass @ reachable))[1][0]


make, method = {"beam": (beam, by_dense_solver), "plate": (plate, by_adi)}[given["kind"]]
matrices = make()
io.savemat(given["file"], matrices, do_compression=True)
seconds, largest = fastest(3, lambda: method(matrices))
answer(seconds=seconds, largest=float(largest))
