"""Worker processes for a slow function. They end with their run, and with their parent."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any

_function: Callable[..., Any]


def _watch(parent: int, dismissed: Any) -> None:
    own = multiprocessing.parent_process()
    while not dismissed.value and os.getppid() == parent and own and own.is_alive():
        time.sleep(0.05)
    if sys.platform != "win32":
        # This takes along any program that the function has started.
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _start(function: Callable[..., Any], parent: int, dismissed: Any) -> None:
    global _function
    _function = function
    if sys.platform != "win32":
        os.setsid()
    threading.Thread(target=_watch, args=(parent, dismissed), daemon=True).start()


def _call(*arguments: Any) -> Any:
    return _function(*arguments)


class Workers:
    def __init__(self, function: Callable[..., Any], count: int) -> None:
        # A fork needs no pickling, so closures and a notebook's functions work too.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._dismissed = context.RawValue("b", 0)
        arguments = (function, os.getpid(), self._dismissed)
        self._pool = ProcessPoolExecutor(count, context, _start, arguments)

    def submit(self, *arguments: Any) -> "Future[Any]":
        return self._pool.submit(_call, *arguments)

    def stop(self) -> None:
        self._dismissed.value = 1
        self._pool.shutdown(cancel_futures=True)
