"""Plain QR-then-SVD rounding in NumPy, as a yardstick."""

import numpy as np
from exchange import Array, answer, fastest, question

Cores = list[Array]


def random_train(seed: int, sites: int, size: int, rank: int) -> Cores:
    cores = []
    for site in range(sites):
        left, right = (rank if site else 1), (rank if site < sites - 1 else 1)
        entries = np.empty(left * size * right)
        for index in range(entries.size):
            seed = 48271 * seed % 2147483647
            entries[index] = 2 * seed / 2147483647 - 1
        cores.append(entries.reshape(left, size, right) * np.sqrt(3 / (size * right)))
    return cores


def doubled(cores: Cores) -> Cores:
    """x + x, with block-diagonal cores."""
    inner = []
    for core in cores[1:-1]:
        left, size, right = core.shape
        block = np.zeros((2 * left, size, 2 * right))
        block[:left, :, :right] = block[left:, :, right:] = core
        inner.append(block)
    return [np.concatenate([cores[0]] * 2, 2), *inner, np.concatenate([cores[-1]] * 2, 0)]


def applied(operator: Cores, cores: Cores) -> Cores:
    product = []
    for matrix, core in zip(operator, cores):
        size = core.shape[1]
        matrix = matrix.reshape(matrix.shape[0], size, size, matrix.shape[2])
        joined = np.tensordot(matrix, core, (2, 1)).transpose(0, 3, 1, 2, 4)
        product.append(joined.reshape(matrix.shape[0] * core.shape[0], size, -1))
    return product


def rounded(cores: Cores, tolerance: float, cap: int) -> Cores:
    cores = list(cores)
    for site in range(len(cores) - 1, 0, -1):
        left, size, right = cores[site].shape
        q, r = np.linalg.qr(cores[site].reshape(left, -1).T)
        cores[site] = q.T.reshape(-1, size, right)
        cores[site - 1] = np.tensordot(cores[site - 1], r.T, 1)
    allowed = tolerance * np.linalg.norm(cores[0]) / np.sqrt(len(cores) - 1)
    for site in range(len(cores) - 1):
        left, size, right = cores[site].shape
        u, values, v = np.linalg.svd(cores[site].reshape(-1, right), full_matrices=False)
        tails = np.sqrt(np.cumsum(values[::-1] ** 2))
        rank = min(cap, max(1, int(np.sum(tails > allowed))))
        cores[site] = u[:, :rank].reshape(left, size, rank)
        cores[site + 1] = np.tensordot(values[:rank, None] * v[:rank], cores[site + 1], 1)
    return cores


def seconds_of(name: str) -> float:
    if name in ("a1", "a2"):
        total = doubled(random_train(*{"a1": (1, 30, 2, 64), "a2": (2, 10, 32, 50)}[name]))
        return fastest(5, lambda: rounded(total, 1e-10, 512))[0]
    operator, train = random_train(3, 40, 4, 8), random_train(4, 40, 2, 32)
    return fastest(
        2, lambda: rounded(applied(operator, train), 1e-10, 512 if name == "b1" else 32)
    )[0]


answer(seconds=seconds_of(question()["name"]))
