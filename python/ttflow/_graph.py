"""The builder, and how a graph with Python's values in it becomes plain JSON."""

import hashlib
import json
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._data import bytes_of, is_data
from ._errors import Error
from ._functions import Function

Node = dict[str, Any]

_PREVIEW_SECONDS = 10
"""A graph that is merely shown in a notebook is computed for this long at most."""


class Ref:
    """A node's value. `modes.values` and `modes.vectors[0]` refer to parts of it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> "Ref":
        # Python, NumPy and notebooks look for methods by name, and must find none here.
        if name.startswith("_") or name == "tocoo":
            raise AttributeError(name)
        first, *others = name.split("_")
        return self[first + "".join(word.capitalize() for word in others)]

    def __getitem__(self, key: str | int) -> "Ref":
        return Ref(f"{self._name}.{key}")

    __iter__ = None

    def __repr__(self) -> str:
        return f"@{self._name}"


Edge = Ref | str


def name_of(target: Edge) -> str:
    return str(target).removeprefix("@")


def node_of(node_type: str, fields: Mapping[str, Any]) -> Node:
    return {"type": node_type} | {key: value for key, value in fields.items() if value is not None}


def budget_of(**figures: float | str | None) -> dict[str, Any]:
    keys = {"absolute_tolerance": "absoluteTolerance", "max_rank": "maxRank"}
    return {keys.get(key, key): value for key, value in figures.items() if value is not None}


@dataclass
class Packed:
    """What has been taken out of a graph to leave plain JSON: its arrays and its functions."""

    data: dict[str, bytes] = field(default_factory=dict)
    functions: dict[str, Any] = field(default_factory=dict)

    def plain(self, item: Any, place: str = "graph") -> Any:
        if isinstance(item, Mapping):
            return self._record(item, place)
        if item is None or isinstance(item, str | bool):
            return item
        if isinstance(item, Ref):
            return repr(item)
        if isinstance(item, os.PathLike):
            return os.fspath(item)
        if isinstance(item, np.ndarray | np.generic):
            return self.plain(item.tolist(), place)
        if isinstance(item, numbers.Integral):
            return int(item) if abs(int(item)) <= 2**53 else str(item)
        if isinstance(item, numbers.Real):
            return float(item)
        if isinstance(item, complex):
            return {"re": item.real, "im": item.imag}
        if isinstance(item, Sequence):
            return [self.plain(entry, place) for entry in item]
        raise Error(
            f"{place} is a {type(item).__name__}, which a graph cannot hold. "
            'Data go in as the "file" of a "load" node, and a function as the "fn" of a sampler.'
        )

    def _record(self, given: Mapping[Any, Any], place: str) -> Node:
        fields = dict(given)
        node_type = fields.get("type") if isinstance(fields.get("type"), str) else None
        if node_type in ("vector", "matrix") and is_data(fields.get("values")):
            form = "train" if node_type == "vector" else "operator"
            fields |= {"type": "load", "as": form, "file": fields["values"]}
            del fields["values"]
        if node_type and is_data(fields.get("file")):
            contents = bytes_of(fields["file"], f"{place}.file")
            fields["file"] = f"array-{hashlib.sha256(contents).hexdigest()[:32]}"
            self.data[fields["file"]] = contents
        if node_type and (callable(fields.get("fn")) or isinstance(fields.get("fn"), Function)):
            fields["fn"] = self._name_function(fields["fn"])
        return {str(key): self.plain(value, f"{place}.{key}") for key, value in fields.items()}

    def _name_function(self, given: Any) -> str:
        name = str(getattr(getattr(given, "call", given), "__name__", "function"))
        while self.functions.setdefault(name, given) is not given:
            name += "'"
        return name


class Graph:
    """A graph that is built in code. It computes nothing: give it to `run` or to a `Session`."""

    def __init__(
        self,
        *,
        variables: Mapping[str, float | str] | None = None,
        budget: Mapping[str, float | str] | None = None,
        seed: int | str | None = None,
        subgraphs: Mapping[str, Any] | None = None,
        outputs: Sequence[Edge] | None = None,
        note: str | None = None,
    ) -> None:
        self._settings: dict[str, Any] = {"note": note, "seed": seed, "subgraphs": subgraphs}
        self._variables = dict(variables or {})
        self._budget = budget_of(**(budget or {}))
        self._nodes: dict[str, Node] = {}
        self._packed = Packed()
        self._revision = 0
        self.set_outputs(outputs)

    @property
    def variables(self) -> dict[str, float | str]:
        return dict(self._variables)

    def add(self, name: str, node: Node) -> Ref:
        """Adds a node, and returns a reference that other nodes can take as an input."""
        if name in self._nodes:
            raise Error(f'the id "{name}" is taken. To change the node, use replace or update.')
        return self._put(name, node)

    def ref(self, name: str) -> Ref:
        """A reference by name, as to an input of a subgraph."""
        return Ref(name_of(name))

    def replace(self, target: Edge, node: Node) -> Ref:
        """Puts another node in this one's place. Its readers stay wired to it."""
        return self._put(self._existing(target), node)

    def update(self, target: Edge, changes: Mapping[str, Any]) -> None:
        """Changes some inputs or parameters, by their keys in JSON. None removes one."""
        name = self._existing(target)
        self._put(name, node_of(self._nodes[name]["type"], self._nodes[name] | dict(changes)))

    def remove(self, target: Edge) -> None:
        del self._nodes[self._existing(target)]
        self._revision += 1

    def set(self, name: str, value: float | str) -> None:
        """Sets a variable to a number, or to a formula of others."""
        self._variables[name] = value
        self._revision += 1

    def set_budget(self, **figures: float | str) -> None:
        """Takes `tolerance`, `absolute_tolerance`, `max_rank` and `seconds`."""
        self._budget |= budget_of(**figures)
        self._revision += 1

    def set_outputs(self, outputs: Sequence[Edge] | None) -> None:
        self._settings["outputs"] = None if outputs is None else [name_of(own) for own in outputs]
        self._revision += 1

    def to_subgraph(self, output: Edge | Mapping[str, Edge]) -> dict[str, Any]:
        """This graph's variables and nodes, for `subgraph`, `map`, `iterate` or `scan`."""
        names: Any = (
            {name: name_of(target) for name, target in output.items()}
            if isinstance(output, Mapping)
            else name_of(output)
        )
        return {"variables": self.variables, "nodes": self._unpacked(self._nodes), "output": names}

    def to_json(self) -> dict[str, Any]:
        """The graph as a file holds it. Arrays and functions are only named in it."""
        settings = self._settings | {"variables": self._variables, "budget": self._budget}
        given = {key: value for key, value in settings.items() if value not in (None, {})}
        nodes = json.loads(json.dumps(self._nodes))
        return {"version": 1, **self._packed.plain(given), "nodes": nodes}

    def _unpacked(self, item: Any) -> Any:
        """A copy with its arrays and functions put back, so that another graph can take them."""
        if isinstance(item, list):
            return [self._unpacked(entry) for entry in item]
        if not isinstance(item, dict):
            return item
        copy = {key: self._unpacked(value) for key, value in item.items()}
        for key, known in (("file", self._packed.data), ("fn", self._packed.functions)):
            if isinstance(copy.get(key), str):
                copy[key] = known.get(copy[key], copy[key])
        return copy

    def _existing(self, target: Edge) -> str:
        if name_of(target) not in self._nodes:
            raise Error(f'"{name_of(target)}" is not a node.')
        return name_of(target)

    def _put(self, name: str, node: Node) -> Ref:
        self._nodes[name] = self._packed.plain(node, name)
        self._revision += 1
        return Ref(name)

    def __repr__(self) -> str:
        return f"Graph({', '.join(self._nodes)})"

    def _repr_html_(self) -> str:
        from ._session import inspect

        return inspect(self, seconds=_PREVIEW_SECONDS)._repr_html_()
