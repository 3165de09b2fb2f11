import contextlib
import math
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import ttflow

EXACT = (math.e - 1) * math.sin(1)


def smooth(x, y):
    return np.exp(x) * np.cos(y)


def script(text, graph):
    source = f"import os, sys, time, ttflow\ngraph = {graph!r}\n{textwrap.dedent(text)}"
    return subprocess.Popen([sys.executable, "-c", source], stdout=subprocess.PIPE, text=True)


def is_running(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")")[1].split()[0] != "Z"
    return False


def test_a_function_is_called_once_a_point_with_plain_numbers(integral):
    points = []

    def f(x, y):
        points.append((x, y))
        return smooth(x, y)

    with ttflow.Session(integral(), functions={"f": f}, tolerance=1e-2) as session:
        session.run()
        session.set_budget(tolerance=1e-11)
        assert session.run()["total"].value == pytest.approx(EXACT, rel=1e-10)
    assert len(points) == len(set(points))
    assert {type(x) for x, _ in points} == {float}


def test_a_batched_function_gets_arrays_and_may_be_complex(integral):
    def f(x, y):
        assert x.shape == y.shape == (len(x),)
        return np.exp(x + 1j * y)

    total = ttflow.run(integral(batched=True), functions={"f": f})["total"].value
    assert total == pytest.approx((math.e - 1) * (np.exp(1j) - 1) / 1j)


def test_another_function_of_the_same_name_is_not_served_from_the_cache(integral):
    for factor in (1, 2):
        result = ttflow.run(integral(), functions={"f": lambda x, y: factor * smooth(x, y)})
        assert result["total"].value == pytest.approx(factor * EXACT)


def test_workers_are_processes_or_an_executor(integral, tmp_path):
    def f(x, y):
        time.sleep(0.002)
        (tmp_path / f"{os.getpid()}-{threading.get_ident()}.seen").touch()
        return smooth(x, y)

    with ThreadPoolExecutor(3) as threads:
        for workers in (3, threads):
            result = ttflow.run(integral(), functions={"f": f}, workers=workers)
            assert result["total"].value == pytest.approx(EXACT)
    callers = [int(path.name.split("-")[0]) for path in tmp_path.glob("*.seen")]
    assert callers.count(os.getpid()) > 1
    assert len(set(callers)) > 2
    assert {pid for pid in callers if is_running(pid)} == {os.getpid()}


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("workers", [None, 2])
def test_an_exception_comes_with_its_traceback_and_its_point(integral, batched, workers):
    def diverging(x, y):
        if np.any((x > 0.99) & (y < 0.01)):
            raise ValueError("no convergence")
        return smooth(x, y)

    with pytest.raises(ttflow.Error, match=r"x = 0\.9907\d+, y = 0\.0092\d+") as raised:
        ttflow.run(integral(batched=batched), functions={"f": diverging}, workers=workers)
    assert "in diverging" in str(raised.value)
    assert isinstance(raised.value.__cause__, ValueError)


@pytest.mark.parametrize(
    ("returned", "said"), [(None, "returned None"), ([1, 2], "one number"), (math.nan, "NaN at x")]
)
def test_what_is_no_number_is_refused(integral, returned, said):
    with pytest.raises(ttflow.Error, match=said):
        ttflow.run(integral(), functions={"f": lambda x, y: returned})


def test_samples_survive_a_crash_under_their_version(integral):
    text = """
        calls = []
        def f(x, y):
            if len(calls) == {most}:
                os._exit(1)
            calls.append(print(x, y, flush=True))
            return x * y
        assert abs(ttflow.run(graph, functions=dict(f=f))["total"].value - 0.25) < 1e-9
    """

    def points(most, version):
        process = script(text.format(most=most), integral(version=version))
        lines = process.communicate()[0].splitlines()
        assert process.returncode == (most >= 0)
        return lines

    first, second, whole = points(20, 1), points(-1, 1), points(-1, 2)
    assert len(first) == 20
    assert sorted(first + second) == sorted(whole)


def test_changed_code_under_an_old_version_is_refused_and_keeps_its_samples(integral):
    right = ttflow.run(integral(version=1), functions={"f": smooth})["total"].value
    calls = []

    def tidied(x, y):
        calls.append(x)
        return smooth(x, y)

    with pytest.raises(ttflow.Error, match="new version.*same_values=True"):
        ttflow.run(integral(version=1), functions={"f": tidied})
    for function in [ttflow.Function(tidied, same_values=True), tidied]:
        found = ttflow.run(integral(version=1), functions={"f": function})
        assert (found["total"].value, calls) == (right, [])


def test_an_interrupt_keeps_the_session_and_its_samples(integral):
    points = []

    def f(x, y):
        points.append((x, y))
        if len(points) == 10:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(5)
        return smooth(x, y)

    with ttflow.Session(integral(), functions={"f": f}) as session:
        engine = session._engine
        with pytest.raises(KeyboardInterrupt):
            session.run()
        assert session.run()["total"].value == pytest.approx(EXACT)
        assert session._engine is engine
    assert len(points) == len(set(points)) + 1


@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")
def test_no_process_outlives_a_parent_that_is_killed(integral):
    text = """
        import subprocess
        def f(x, y):
            child = subprocess.Popen(["sleep", "60"])
            os.write(1, f"{session._engine._process.pid} {os.getpid()} {child.pid}\\n".encode())
            child.wait()
        session = ttflow.Session(graph, functions=dict(f=f), workers=2)
        session.run()
    """
    parent = script(text, integral())
    family = [int(pid) for pid in parent.stdout.readline().split()]
    assert [is_running(pid) for pid in family] == [True] * 3
    parent.kill()
    parent.wait()
    for _ in range(200):
        time.sleep(0.05 * any(map(is_running, family)))
    assert not any(map(is_running, family))
