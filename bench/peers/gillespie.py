"""Marginals of a first-order network: exact, and by Gillespie's direct method compiled by Numba."""

import numba
import numpy as np
from exchange import Array, answer, fastest, question
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Counts = NDArray[np.int64]

given = question()
initial, changes = np.array(given["initial"]), np.array(given["changes"])
# A reaction's propensity is its rate times the count of its source. A source of -1 counts as 1.
rates, sources = np.array(given["rates"]), np.array(given["sources"])
size, end, species = given["size"], given["end"], len(initial)


def exact_marginal(observed: int) -> Array:
    """Molecules act independently, so the generating function obeys one equation per species."""

    def slope(_: float, state: NDArray[np.complex128]) -> NDArray[np.complex128]:
        result = np.zeros_like(state)
        for rate, source, change in zip(rates, sources, changes):
            offspring = change + (np.arange(species) == source)
            result[source] += rate * (
                np.prod(state[:-1] ** offspring) - (state[source] if source >= 0 else 1)
            )
        return result

    values = []
    for root in np.exp(2j * np.pi * np.arange(size) / size):
        start = np.append(np.where(np.arange(species) == observed, root, 1), 0)
        last = solve_ivp(slope, (0, end), start, rtol=1e-10, atol=1e-12).y[:, -1]
        values.append(np.prod(last[:-1] ** initial) * np.exp(last[-1]))
    return np.asarray(np.fft.fft(values).real / size)


def simulate(paths: int) -> Counts:
    np.random.seed(1)
    tally = np.zeros((species, size), np.int64)
    state, sums = np.ones(species + 1, np.int64), np.zeros(len(rates))
    for _ in range(paths):
        state[:species] = initial
        now = 0.0
        while True:
            total = 0.0
            for reaction in range(len(rates)):
                total += rates[reaction] * state[sources[reaction]]
                sums[reaction] = total
            now += np.random.exponential(1 / total)
            if now > end:
                break
            drawn, fired = np.random.random() * total, 0
            while sums[fired] < drawn:
                fired += 1
            for kind in range(species):
                state[kind] += changes[fired, kind]
        for kind in range(species):
            tally[kind, min(state[kind], size - 1)] += 1
    return tally


compiled = numba.njit(simulate)
compiled(1)
seconds, tally = fastest(1, lambda: compiled(given["paths"]))
answer(
    seconds=seconds,
    exact=[exact_marginal(kind).tolist() for kind in range(species)],
    sampled=(tally / given["paths"]).tolist(),
)
