"""What Python costs over the engine itself. It prints one line of JSON."""

import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import ttflow


def median_seconds(action: Callable[[int], Any]) -> float:
    times = []
    for count in range(300):
        started = time.perf_counter()
        action(count)
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def sampling(**source: Any) -> tuple[float, int]:
    axes = [{"name": name, "min": 0, "max": 1, "size": 256} for name in "abcde"]
    graph = ttflow.Graph(budget={"tolerance": 1e-10})
    f = graph.add("f", ttflow.sampler(grid=graph.add("box", ttflow.grid(axes=axes)), **source))
    graph.add("u", ttflow.tci(function=f))
    runs = [ttflow.run(graph, cache=False).nodes["u"] for _ in range(5)]
    return min(run["seconds"] for run in runs), runs[0]["evaluations"]


def main() -> None:
    with ttflow.Session("examples/gaussian.json", cache=False) as session:

        def change(count: int) -> None:
            session.set("s", 0.5 + count % 2 / 10)
            session.run()

        calls = [median_seconds(lambda _: session.run()), median_seconds(change)]
    batched = sampling(fn=lambda *columns: 1 / (1 + sum(columns)), batched=True)
    print(json.dumps([*calls, *batched, *sampling(formula="1 / (1 + a + b + c + d + e)")]))


main()
