"""Runs graphs: once, or in a session that keeps what it has computed."""

import os
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from ._data import bytes_of
from ._display import Page
from ._engine import Engine, Message
from ._errors import Error, LimitedWarning, NodeWarning
from ._functions import Function
from ._graph import Edge, Graph, Packed, Ref, budget_of, name_of
from ._listener import Functions, Listener
from ._results import Answer, Result

GraphSource = Graph | Mapping[str, Any] | str | os.PathLike[str]

_spare: list[Engine] = []
"""An engine that a closed session has left, which saves the next one its start."""


def _take_engine() -> Engine:
    try:
        while not (engine := _spare.pop()).usable:
            pass
        return engine
    except IndexError:
        return Engine()


class Session:
    """A graph with its engine and its cache. After a change, only what is stale runs again.

    Args:
        graph: A `Graph`, a dict as a graph file holds it, or the path of such a file.
            Later changes to a `Graph` are followed.
        variables: New values for variables of the graph.
        tolerance, absolute_tolerance, max_rank, seconds: These replace the graph's budget.
        functions: The Python functions that samplers name, each plain or as a `Function`.
        data: Arrays, sparse matrices or trains, by the names that `load` nodes give as "file".
        workers: For functions that name none: a number of processes, or an executor.
        cache: True for the user's cache folder, a folder of your own, or False for no disk.
        directory: Where the graph's paths start. The default is its file's folder, or this one.
        progress: Whether long runs show a line. By default they do in notebooks and terminals.
    """

    def __init__(
        self,
        graph: GraphSource,
        *,
        variables: Mapping[str, float | str] | None = None,
        tolerance: float | None = None,
        absolute_tolerance: float | None = None,
        max_rank: int | None = None,
        seconds: float | None = None,
        functions: Mapping[str, Callable[..., Any] | Function] | None = None,
        data: Mapping[str, Any] | None = None,
        workers: int | Executor | None = None,
        cache: bool | str | os.PathLike[str] = True,
        directory: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
    ) -> None:
        is_file = isinstance(graph, str | os.PathLike)
        folder = Path(directory or (Path(graph).parent if is_file else "."))  # type: ignore[arg-type]
        self._directory = str(folder.resolve())
        chosen = (os.environ.get("TTFLOW_CACHE") or True) if cache is True else cache
        self._cache = chosen if isinstance(chosen, bool) else os.path.abspath(chosen)
        # In the folder that all projects share, each keeps its own versions.
        self._functions = Functions(workers, self._directory if self._cache is True else "")
        self._named = dict(functions or {})
        self._progress = progress
        self._variables = dict(variables or {})
        self._budget = budget_of(
            tolerance=tolerance,
            absolute_tolerance=absolute_tolerance,
            max_rank=max_rank,
            seconds=seconds,
        )
        self._data: dict[str, bytes] = {}
        self._sent: dict[str, bytes] = {}
        self._lock = threading.Lock()
        self._engine: Engine | None = None
        for name, value in (data or {}).items():
            self.put(name, value)
        self.load(graph)

    def load(self, graph: GraphSource) -> None:
        """Takes another graph. Nodes that are the same keep their results."""
        self._builder = graph if isinstance(graph, Graph) else None
        self._loaded: int | None = None
        self._packed = Packed()
        self._source: Message = {}
        if isinstance(graph, Mapping):
            self._source = {"graph": self._packed.plain(graph)}
        elif isinstance(graph, str | os.PathLike):
            self._source = {"path": os.path.abspath(graph), "name": os.fspath(graph)}
        elif not isinstance(graph, Graph):
            raise Error(f"a graph is a Graph, a dict or a path, not a {type(graph).__name__}.")
        self._request({"type": "change"})

    def set(self, name: str, value: float | str) -> None:
        """Sets a variable to a number, or to a formula of others."""
        self._request({"type": "change"}, variables={name: value})
        self._variables[name] = value
        if self._builder:
            self._builder.set(name, self._variables.pop(name))
            self._loaded = self._builder._revision

    def set_budget(self, **figures: float | str) -> None:
        """Takes `tolerance`, `absolute_tolerance`, `max_rank` and `seconds`."""
        self._request({"type": "change"}, budget=budget_of(**figures))
        self._budget |= budget_of(**figures)

    def put(self, name: str, value: Any) -> None:
        """Hands over the array, sparse matrix or train that `load` nodes know by this name."""
        self._data[name] = bytes_of(value, f'the data "{name}"')

    def run(self, outputs: Sequence[Edge] | None = None) -> Result:
        """Computes the graph's outputs, or those that are given."""
        return self._run(outputs, stacklevel=3)

    def get(self, output: Edge) -> Answer:
        """Computes one output."""
        return self._run([output], stacklevel=3)[output]

    def inspect(self, *, seconds: float | None = None, height: int = 640) -> Page:
        """Computes the graph, for `seconds` at most, and gives the inspector with its results."""
        return Page(self._request({"type": "page", "seconds": seconds})[0], height)

    def close(self) -> None:
        """Frees the results in memory. A later call starts anew, with the cache on disk."""
        with self._lock:
            engine, self._engine = self._engine, None
            self._functions.close()
        if engine and engine.usable and not _spare:
            engine.send({"type": "close", "id": -1})
            _spare.append(engine)
        elif engine:
            engine.stop()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _repr_html_(self) -> str:
        return self.inspect()._repr_html_()

    def _run(self, outputs: Sequence[Edge] | None, stacklevel: int) -> Result:
        listed = [outputs] if isinstance(outputs, str | Ref) else outputs
        names = {} if listed is None else {"outputs": [name_of(name) for name in listed]}
        report, cause = self._request({"type": "run", **names})
        failed = [output for output in report["outputs"] if output["status"] == "failed"]
        if failed:
            message = "\n".join(dict.fromkeys(output["message"] for output in failed))
            raise Error(message, node=failed[0].get("node")) from cause
        result = Result(report)
        for text in result.warnings:
            warnings.warn(text, NodeWarning, stacklevel)
        for name, answer in result.items():
            if answer.limited_by:
                reached = f"reached {answer.relative_error:.2g}, not the {answer.tolerance:g} asked"
                text = f'"{name}" {reached}: {answer.limited_by.reason}'
                warnings.warn(text, LimitedWarning, stacklevel)
        return result

    def _request(self, message: Message, **changes: Any) -> tuple[Any, Exception | None]:
        if not self._lock.acquire(blocking=False):
            raise Error("this session is running already. Give each thread a session of its own.")
        try:
            engine = self._open()
            self._catch_up(engine)
            listener = Listener(engine, self._functions, self._progress)
            try:
                reply = engine.request({**message, "changes": Packed().plain(changes)}, listener)
            finally:
                listener.end()
            return reply, listener.cause
        finally:
            self._lock.release()

    def _open(self) -> Engine:
        if self._engine is None or not self._engine.usable:
            engine = _take_engine()
            opening = {"type": "open", "directory": self._directory, "cache": self._cache}
            usual = engine.request(opening)["cache"]
            if self._cache:
                self._functions.folder = Path(usual if self._cache is True else self._cache)
            self._engine, self._loaded, self._sent = engine, None, {}
        return self._engine

    def _catch_up(self, engine: Engine) -> None:
        """Sends the graph and the data, where the engine does not have them as they are now."""
        builder = self._builder
        packed, revision = (builder._packed, builder._revision) if builder else (self._packed, 0)
        changes: Message = {}
        if self._loaded != revision:
            changes = {"graph": builder.to_json()} if builder else dict(self._source)
            changes["functions"] = self._functions.offer(self._named | packed.functions)
            changes |= Packed().plain({"variables": self._variables, "budget": self._budget})
        data = packed.data | self._data
        unsent = {name: own for name, own in data.items() if self._sent.get(name) is not own}
        if changes or unsent:
            dropped = dict.fromkeys(self._sent.keys() - data.keys())
            engine.request({"type": "change", "changes": {**changes, "data": dropped | unsent}})
            self._loaded, self._sent = revision, data


def run(graph: GraphSource, *, outputs: Sequence[Edge] | None = None, **options: Any) -> Result:
    """Computes a graph's outputs, or those that are given.

    `graph` is a `Graph`, a dict or a path. The options are those of `Session`, such as
    `variables`, `tolerance` and `functions`. An invalid graph or a failed node raises `Error`,
    and an output that misses its tolerance gives a `LimitedWarning`.
    """
    with Session(graph, **options) as session:
        return session._run(outputs, stacklevel=3)


def inspect(
    graph: GraphSource, *, seconds: float | None = None, height: int = 640, **options: Any
) -> Page:
    """Computes a graph, and gives the inspector: a page that a notebook shows, or `save` writes."""
    with Session(graph, **options) as session:
        return session.inspect(seconds=seconds, height=height)
