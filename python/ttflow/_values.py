"""Values that come from the engine: arrays, trains and operators."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import Error

Array = NDArray[Any]

MOST_ENTRIES = 2**26
"""By default, no more numbers than this are written out."""


@dataclass(frozen=True)
class Axis:
    """An axis of a grid."""

    name: str
    size: int
    min: float
    max: float
    points: str
    _places: dict[str, Any] = field(repr=False, compare=False)

    @property
    def coordinates(self) -> Array:
        if "listed" in self._places:
            return np.array(self._places["listed"])
        _require_small(self.size, MOST_ENTRIES, f'the axis "{self.name}"')
        return np.asarray(self._places["first"] + self._places["step"] * np.arange(self.size))


def _require_small(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise Error(
            f"{what} has {count:,} entries, over the limit of {limit:,}. "
            'Read it with a node such as "evaluate", "marginal" or "slice".'
        )


def _contract(cores: list[Array]) -> Array:
    """All entries, the first site slowest. The halves are formed apart, to save memory."""
    if len(cores) == 1:
        return cores[0].reshape(cores[0].shape[0], -1, cores[0].shape[-1])
    left, right = _contract(cores[: len(cores) // 2]), _contract(cores[len(cores) // 2 :])
    return np.tensordot(left, right, 1).reshape(left.shape[0], -1, right.shape[-1])


@dataclass(frozen=True, eq=False, repr=False)
class _Cores:
    cores: list[Array]
    axes: list[Axis]
    _sites: list[list[dict[str, int]]]

    @property
    def ranks(self) -> list[int]:
        """The inner bonds."""
        return [core.shape[0] for core in self.cores[1:]]

    def _stored(self) -> list[int]:
        """The sizes of the axes in the cores, where padding can make them larger."""
        return [_whole(axis._places.get("stored", axis.size)) for axis in self.axes]

    def _count(self) -> int:
        return math.prod(self._stored())

    def _real(self) -> tuple[slice, ...]:
        return tuple(slice(axis.size) for axis in self.axes)

    def _offsets(self) -> list[Array]:
        """For each site, what each of its values adds to a point's row-major place in the grid."""
        sizes = self._stored()
        offsets = []
        for site in self._sites:
            places = np.zeros(1, dtype=np.int64)
            for digit in site:
                step = digit["stride"] * math.prod(sizes[digit["axis"] + 1 :])
                places = np.add.outer(places, step * np.arange(digit["size"])).ravel()
            offsets.append(places)
        return offsets

    def __repr__(self) -> str:
        axes = ", ".join(f"{axis.name}: {axis.size}" for axis in self.axes)
        return f"{type(self).__name__}({axes}; rank {max(self.ranks, default=1)})"


def _scatter(cores: list[Array], offsets: list[Array]) -> Array:
    places = np.zeros(1, dtype=np.int64)
    for own in offsets:
        places = np.add.outer(places, own.ravel()).ravel()
    values = _contract(cores).ravel()
    ordered = np.empty_like(values)
    ordered[places] = values
    return ordered


@dataclass(frozen=True, eq=False, repr=False)
class Train(_Cores):
    """A tensor train. Its `cores` have the shape (left rank, size, right rank).

    A train of a series has its `time`.
    """

    time: float | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    def full(self, limit: int = MOST_ENTRIES) -> Array:
        """Every entry, with an index for each axis. More than `limit` entries are refused."""
        _require_small(self._count(), limit, "this train")
        return _scatter(self.cores, self._offsets()).reshape(self._stored())[self._real()]


@dataclass(frozen=True, eq=False, repr=False)
class Operator(_Cores):
    """A square matrix as a train.

    In the `layout` "paired", its cores have the shape (left rank, row, column, right rank).
    In "split", they are a train over the rows' sites and then the columns' sites in reverse.
    """

    layout: str = "paired"

    @property
    def shape(self) -> tuple[int, int]:
        order = math.prod(axis.size for axis in self.axes)
        return (order, order)

    def full(self, limit: int = MOST_ENTRIES) -> Array:
        """The matrix, with the last axis running fastest along its rows and its columns."""
        _require_small(self._count() ** 2, limit, "this operator")
        columns = self._offsets()
        rows = [self._count() * offsets for offsets in columns]
        paired = [np.add.outer(row, column) for row, column in zip(rows, columns)]
        offsets = paired if self.layout == "paired" else rows + columns[::-1]
        stored = _scatter(self.cores, offsets).reshape(2 * self._stored())
        return stored[2 * self._real()].reshape(self.shape)

    def sparse(self, limit: int = MOST_ENTRIES) -> Any:
        """The same matrix as SciPy's `csr_array`. It may be large if most of it is zero."""
        from scipy import sparse

        if self.layout != "paired":
            return sparse.csr_array(self.full(limit))
        _require_small(self._count(), limit, "each row of this operator")
        # Each row of `partial` belongs to one place of the matrix, and each column to a bond state.
        partial = sparse.csr_array(np.ones((1, 1)))
        rows, columns = np.zeros((2, 1), dtype=np.int64)
        for core, offsets in zip(self.cores, self._offsets()):
            left, size, _, right = core.shape
            unfolded = sparse.csr_array(core.reshape(left, -1))
            most = int(np.diff(unfolded.indptr)[partial.indices].sum())
            _require_small(min(most, len(rows) * unfolded.shape[1]), limit, "this operator")
            found = (partial @ unfolded).tocoo()
            digits, states = np.divmod(found.col.astype(np.int64), right)
            places = found.row.astype(np.int64) * size**2 + digits
            kept, lines = np.unique(places, return_inverse=True)
            partial = sparse.csr_array((found.data, (lines, states)), shape=(len(kept), right))
            before, digits = np.divmod(kept, size**2)
            rows = rows[before] + offsets[digits // size]
            columns = columns[before] + offsets[digits % size]
        entries = (partial.toarray().ravel(), (rows, columns))
        stored = sparse.csr_array(entries, shape=(self._count(), self._count()))
        real = np.arange(self._count()).reshape(self._stored())[self._real()].ravel()
        return stored if len(real) == self._count() else stored[real][:, real]


def entries_of(planes: dict[str, Any]) -> Array:
    real, imaginary = planes["re"], planes.get("im")
    return np.asarray(real if imaginary is None else real + 1j * imaginary)


def _axis_of(form: dict[str, Any]) -> Axis:
    return Axis(form["name"], _whole(form["size"]), form["min"], form["max"], form["points"], form)


def _whole(size: float) -> int:
    """JSON rounds the digits of a large power of two, and a double restores them."""
    return int(float(size))


def value_of(form: Any) -> Any:
    """A value from the form in which the engine sends it."""
    if isinstance(form, list):
        return [value_of(item) for item in form]
    if not isinstance(form, dict):
        return float(form) if type(form) is int and abs(form) < 2**53 else form
    kind = form["kind"]
    if kind == "complex":
        return complex(form["re"], form["im"])
    if kind == "array":
        return entries_of(form).reshape(form["shape"])
    if kind == "record":
        return {name: value_of(item) for name, item in form["fields"]}
    axes = [_axis_of(axis) for axis in form["axes"]]
    if kind == "grid":
        return axes
    if kind == "operator":
        return Operator(value_of(form["cores"]), axes, form["sites"], form["layout"])
    return Train(value_of(form["cores"]), axes, form["sites"], form.get("time"))
