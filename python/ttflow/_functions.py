"""The user's functions: each is called at the points that the engine asks for, once a point."""

import cmath
import hashlib
import inspect
import os
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ._errors import Error
from ._store import SampleStore
from ._values import Array
from ._workers import Workers


@dataclass(frozen=True)
class Function:
    """A Python function for a sampler, with how to call it.

    Args:
        call: Takes a number for each axis, and returns a real or complex number.
        batched: It takes an array for each axis instead, and returns an array.
        version: Keeps its samples on disk. Change it whenever the values change.
        same_values: Its code has changed under this version, and its values have not.
        workers: A number of processes that call it side by side, or an executor of your own.
    """

    call: Callable[..., Any]
    _: KW_ONLY
    batched: bool | None = None
    version: str | int | None = None
    workers: int | Executor | None = None
    same_values: bool = False

    def __post_init__(self) -> None:
        if not callable(self.call):
            raise Error(f"a function must be callable, and this is a {type(self.call).__name__}.")
        if isinstance(self.workers, int) and self.workers < 1:
            raise Error(f"workers must be at least 1, and is {self.workers}.")


def code_digest(call: Callable[..., Any]) -> str:
    try:
        return hashlib.sha256(inspect.getsource(call).encode()).hexdigest()[:16]
    except (OSError, TypeError):
        return ""


class PointError(Exception):
    """The function failed at the point with this place in the batch."""

    def __init__(self, place: int, cause: Exception, remark: str = "") -> None:
        frames = cause.__traceback__
        while frames and frames.tb_frame.f_code.co_filename == __file__:
            frames = frames.tb_next
        trace = "".join(traceback.format_exception(type(cause), cause, frames))
        super().__init__((remark + trace).strip())
        self.place = place
        self.cause = cause


def _checked(returned: Any, count: int | None) -> Array:
    """`count` is the number of points in a batch, or None for a call at one point."""
    values = np.asarray(returned)
    if values.dtype.kind not in "biufc":
        if not all(hasattr(item, "__float__") for item in values.flat) or values.dtype != object:
            raise TypeError(f"the function returned {returned!r:.80}, and must return numbers")
        values = values.astype(complex)
    if values.size != (count or 1):
        wanted = f"{count} numbers, one for each point" if count else "one number"
        raise TypeError(f"the function returned the shape {values.shape}, and must return {wanted}")
    return values.ravel()


class Sampling:
    """One function of a session, with what it has given so far."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.calls = 0
        self._workers: Workers | None = None

    def values(
        self,
        columns: list[Array],
        batched: bool,
        store: SampleStore | None,
        tick: Callable[[], None],
    ) -> Array:
        """`tick` is called now and then, to show progress."""
        count = len(columns[0])
        if store is None:
            return self._collect(columns, np.arange(count), batched, tick, lambda *_: None)
        # Adding zero makes -0.0 and 0.0 one point.
        points = np.stack(columns, axis=1) + 0.0
        keys = points.view(f"V{points[0].nbytes}").ravel().tolist()
        fresh = {key: place for place, key in enumerate(keys) if key not in store.known}
        unusable: dict[bytes, complex] = {}

        def keep(places: Array, values: Array) -> None:
            found = dict(zip([keys[place] for place in places.tolist()], values.tolist()))
            # NaN fails the run, and must be asked again once the function is mended.
            for key in [key for key, value in found.items() if not cmath.isfinite(value)]:
                unusable[key] = found.pop(key)
            store.put(list(found), list(found.values()))

        self._collect(columns, np.array(list(fresh.values()), int), batched, tick, keep)
        return np.array([store.known.get(key, unusable.get(key)) for key in keys], complex)

    def rest(self) -> None:
        """Ends the worker processes, which the next run starts anew."""
        workers, self._workers = self._workers, None
        if workers:
            workers.stop()

    def _collect(
        self,
        columns: list[Array],
        places: Array,
        batched: bool,
        tick: Callable[[], None],
        keep: Callable[[Array, Array], None],
    ) -> Array:
        workers = self.function.workers or 1
        shares = workers if isinstance(workers, int) else (os.cpu_count() or 1)
        if not len(places):
            return np.zeros(0)
        if not batched:
            pieces = list(places.reshape(-1, 1))
        else:
            pieces = np.array_split(places, min(shares, len(places))) if shares > 1 else [places]

        def arguments(piece: Array) -> list[Any]:
            return [column[piece] if batched else column[piece[0]].item() for column in columns]

        found = np.zeros(len(columns[0]), complex)
        failure: PointError | None = None
        for piece, result in self._results(pieces, arguments, tick, lambda: failure is not None):
            try:
                values = _checked(result(), len(piece) if batched else None)
            except Exception as cause:
                failure = failure or self._locate(piece, cause, arguments)
                continue
            found[piece] = values
            keep(piece, values)
            self.calls += len(piece)
            tick()
        if failure:
            raise failure
        return found

    def _submit(self, arguments: list[Any]) -> "Future[Any]":
        call, workers = self.function.call, self.function.workers
        if isinstance(workers, Executor):
            return workers.submit(call, *arguments)
        self._workers = self._workers or Workers(call, workers or 1)
        return self._workers.submit(*arguments)

    def _call(self, arguments: list[Any]) -> Any:
        if (self.function.workers or 1) == 1:
            return self.function.call(*arguments)
        return self._submit(arguments).result()

    def _results(
        self,
        pieces: list[Array],
        arguments: Callable[[Array], list[Any]],
        tick: Callable[[], None],
        has_failed: Callable[[], bool],
    ) -> Iterator[tuple[Array, Callable[[], Any]]]:
        """Each piece with the way to its result. After a failure, calls under way still end."""
        if (self.function.workers or 1) == 1:
            for piece in pieces:
                if not has_failed():
                    yield piece, lambda: self.function.call(*arguments(piece))
            return
        running = {self._submit(arguments(piece)): piece for piece in pieces}
        try:
            while running:
                for future in wait(running, 0.1, FIRST_COMPLETED).done:
                    yield running.pop(future), future.result
                if has_failed():
                    running = {own: piece for own, piece in running.items() if not own.cancel()}
                tick()
        finally:
            for future in running:
                future.cancel()

    def _locate(
        self, piece: Array, cause: Exception, arguments: Callable[[Array], list[Any]]
    ) -> PointError:
        """Halves a failed batch until one point is left."""
        while len(piece) > 1:
            for half in np.array_split(piece, 2):
                try:
                    self._call(arguments(half))
                except Exception as narrower:
                    piece, cause = half, narrower
                    break
            else:
                remark = f"That is the first point of a batch of {len(piece)}.\n"
                return PointError(int(piece[0]), cause, remark)
        return PointError(int(piece[0]), cause)
