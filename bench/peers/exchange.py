"""How a peer's script talks to the benchmark: one JSON object in, and one out."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Result = TypeVar("Result")


def question() -> Any:
    return json.load(sys.stdin)


def answer(**fields: object) -> None:
    print(json.dumps(fields))


def fastest(runs: int, action: Callable[[], Result]) -> tuple[float, Result]:
    """The least time of several runs, in seconds, with the last result."""
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - started)
    return min(times), result
