"""Answers what the engine says during a request: calls for samples, progress and warnings."""

import dataclasses
import itertools
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np

from ._display import Progress
from ._engine import Engine, Message
from ._errors import Error, NodeWarning
from ._functions import Function, PointError, Sampling, code_digest
from ._store import SampleStore
from ._values import entries_of


class Functions:
    """The functions of a session, and their samples."""

    def __init__(self, workers: int | Executor | None, project: str) -> None:
        self.folder: Path | None = None
        self._workers = workers
        self._project = project
        self._given: dict[str, tuple[Any, int]] = {}
        self._serials = itertools.count()
        self._samplings: dict[str, Sampling] = {}
        self._stores: dict[tuple[str, Any], SampleStore] = {}

    def offer(self, functions: Mapping[str, Any]) -> dict[str, Any]:
        """Takes the functions on, and describes them to the engine."""
        offers = {}
        for name, given in functions.items():
            if name not in self._given or self._given[name][0] is not given:
                function = given if isinstance(given, Function) else Function(given)
                function = dataclasses.replace(function, workers=function.workers or self._workers)
                self._given[name] = (given, next(self._serials))
                self._samplings[name] = Sampling(function)
            function = self._samplings[name].function
            said = {"batched": function.batched, "version": function.version}
            offers[name] = {key: value for key, value in said.items() if value is not None} | {
                "project": self._project,
                "serial": self._given[name][1],
                "code": code_digest(function.call),
            }
        return offers

    def sampling(self, name: str) -> Sampling:
        return self._samplings[name]

    def store(self, request: Message) -> SampleStore | None:
        """A batched function with no version has none: a lookup would cost more than a call."""
        name, version = request["name"], request.get("version")
        if version is None and request.get("batched"):
            return None
        key = (name, (request["serial"], version))
        if key not in self._stores:
            store = SampleStore()
            if version is not None and self.folder:
                identity, is_same = (
                    [self._project, version],
                    self._samplings[name].function.same_values,
                )
                store.attach(self.folder, name, identity, request["code"], is_same)
            self._stores[key] = store
        return self._stores[key]

    def calls(self) -> int:
        return sum(sampling.calls for sampling in self._samplings.values())

    def rest(self) -> None:
        for sampling in self._samplings.values():
            sampling.rest()

    def close(self) -> None:
        while self._stores:
            self._stores.popitem()[1].close()


class Listener:
    """For one request. `cause` is the last exception that a function has raised."""

    def __init__(self, engine: Engine, functions: Functions, progress: bool | None) -> None:
        self.cause: Exception | None = None
        self._engine = engine
        self._functions = functions
        self._progress = Progress(progress)
        self._calls_before = functions.calls()

    def __call__(self, message: Message | None) -> None:
        if message and message["type"] == "sample":
            self._progress.standing = message["text"]
            self._engine.send(
                {"type": "samples", "ticket": message["ticket"], **self._sample(message)}
            )
        elif message and message["type"] == "warning":
            warnings.warn(message["text"], NodeWarning)
        elif message:
            self._progress.standing = message["text"]
        self._tick()

    def end(self) -> None:
        self._functions.rest()
        self._progress.end()

    def _tick(self) -> None:
        self._progress.tick(self._functions.calls() - self._calls_before)

    def _sample(self, request: Message) -> Message:
        rows = entries_of(request["points"]).reshape(request["points"]["rows"], -1)
        columns = [row if own in request["complex"] else row.real for own, row in enumerate(rows)]
        sampling = self._functions.sampling(request["name"])
        try:
            store = self._functions.store(request)
        except Error as refusal:
            return {"failure": {"message": str(refusal)}}
        try:
            values = sampling.values(columns, bool(request.get("batched")), store, self._tick)
        except PointError as failure:
            self.cause = failure.cause
            # A worker that has crashed leaves its pool unusable.
            sampling.rest()
            return {"failure": {"point": failure.place, "message": str(failure)}}
        imaginary = np.imag(values)
        return {"values": {"re": np.real(values), "im": imaginary if imaginary.any() else None}}
