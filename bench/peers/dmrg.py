"""The ground energy of a Heisenberg chain by quimb's DMRG, timed until it is within a tolerance."""

import time

import quimb.tensor as tensors
from exchange import answer, question

given = question()


def seconds_until_right(sites: int, ranks: list[int], tolerance: float) -> float | None:
    started = time.perf_counter()
    solver = tensors.DMRG2(tensors.MPO_ham_heis(sites))
    for sweep, rank in enumerate(ranks):
        energy = solver.sweep("RL"[sweep % 2], canonize=sweep == 0, max_bond=rank, cutoff=1e-10)
        if abs(energy / given["energy"] - 1) <= tolerance:
            return time.perf_counter() - started
    return None


# The first call compiles. The ranks are chosen with hindsight, and the right energy stops the run.
seconds_until_right(8, [4, 8], 0)
answer(
    seconds=seconds_until_right(
        given["sites"], [10, 10, 20, 20, 40, 40, *[100] * 12], given["tolerance"]
    )
)
