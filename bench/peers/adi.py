"""The trace of the Gramian of div(a grad), by low-rank ADI on SciPy's sparse LU."""

import numpy as np
from exchange import answer, fastest, question
from scipy import sparse, special
from scipy.sparse.linalg import splu

given = question()
count = 2 ** given["bits"]
x, y = np.meshgrid(*[np.arange(1, count + 1) / (count + 1)] * 2, indexing="ij")
diffusion = sparse.diags((1 + 0.6 * np.sin(3 * x + 2 * y)).ravel())
source = np.exp(-40 * ((x - 0.3) ** 2 + (y - 0.6) ** 2)).ravel()
step, unit = (sparse.eye(count, k=1) - sparse.eye(count)) * (count + 1), sparse.eye(count)
differences = [sparse.kron(step, unit), sparse.kron(unit, step)]
stiffness = sum(difference.T @ diffusion @ difference for difference in differences)


def trace(tolerance: float) -> float:
    """Wachspress's shifts, slowest first, until the residual can add no more than the tolerance."""
    low, high = 0.4 * np.pi**2 / 2, 1.6 * 8 * (count + 1) ** 2
    steps = int(np.log(4 / tolerance) * np.log(4 * high / low) / np.pi**2) + 1
    quarter = special.ellipkm1((low / high) ** 2)
    phases = quarter * (np.arange(steps) + 0.5) / steps
    shifts = high * special.ellipj(phases, 1 - (low / high) ** 2)[2]
    residual, total = source, 0.0
    for shift in np.sort(shifts):
        matrix = (stiffness + shift * sparse.eye(count**2)).tocsc()
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        column = factors.solve(residual)
        total += 2 * shift * column @ column
        residual = residual - 2 * shift * column
        if residual @ residual / (2 * low) <= tolerance * total:
            break
    return float(total)


seconds, value = fastest(1, lambda: trace(given["tolerance"]))
answer(seconds=seconds, trace=value)
