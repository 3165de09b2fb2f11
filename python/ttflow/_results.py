"""What a run gives."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal

from ._graph import Edge, name_of
from ._values import value_of

_HEADINGS = ("output", "status", "error", "value")


@dataclass(frozen=True)
class Limit:
    """Why an output missed its tolerance. `fields` are those of a record that missed."""

    node: str
    reason: str
    cause: str
    fields: list[str] | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """One output. `error` is absolute, and has a number for each field of a record."""

    value: Any
    error: Any
    relative_error: float
    error_kind: Literal["bound", "estimate"]
    tolerance: float
    status: Literal["met", "limited"]
    limited_by: Limit | None
    caveats: list[str]
    _rows: list[tuple[str, ...]] = field(repr=False)

    def _notes(self) -> list[str]:
        limits = [self.limited_by.reason] if self.limited_by else []
        return [*limits, *(f"Not proven: {caveat}" for caveat in self.caveats)]

    def _repr_html_(self) -> str:
        return _table(self._rows, self._notes())


def _answer_of(sent: dict[str, Any]) -> Answer:
    limit = Limit(**sent["limitedBy"]) if "limitedBy" in sent else None

    def cells(row: dict[str, Any]) -> tuple[str, ...]:
        missed = limit and (
            limit.fields is None or row["name"].removeprefix(f"{sent['name']}.") in limit.fields
        )
        error = f"{row['error']:.2g} {sent['errorKind']}" if row["error"] else "exact"
        status = sent["status"] if missed or row["name"].endswith("...") else "met"
        return (row["name"], status, error, row["value"])

    return Answer(
        value=value_of(sent["value"]),
        error=value_of(sent["error"]),
        relative_error=float(sent["relativeError"]),
        error_kind=sent["errorKind"],
        tolerance=float(sent["tolerance"]),
        status=sent["status"],
        limited_by=limit,
        caveats=sent.get("caveats", []),
        _rows=[cells(row) for row in sent["rows"]],
    )


def _table(rows: list[tuple[str, ...]], notes: list[str]) -> str:
    def line(tag: str, cells: tuple[str, ...]) -> str:
        inner = (f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(inner)}</tr>"

    body = "".join(line("td", row) for row in rows)
    after = "".join(f"<p>{escape(note)}</p>" for note in notes)
    # The classes keep a notebook from reading dollar signs in a name as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore"><table class="ttflow-result">'
        f"<thead>{line('th', _HEADINGS)}</thead><tbody>{body}</tbody></table>{after}</div>"
    )


class Result(Mapping[str, Answer]):
    """The answers by the names of their outputs. `nodes` has each node's entry in the report."""

    def __init__(self, report: dict[str, Any]) -> None:
        self.status: Literal["met", "limited"] = report["status"]
        self.nodes: dict[str, dict[str, Any]] = report["nodes"]
        self.warnings = [f'node "{own["node"]}": {own["message"]}' for own in report["warnings"]]
        self._answers = {sent["name"]: _answer_of(sent) for sent in report["outputs"]}

    def __getitem__(self, name: Edge) -> Answer:
        if name_of(name) not in self._answers:
            raise KeyError(f"{name_of(name)} is not an output. They are {', '.join(self)}.")
        return self._answers[name_of(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._answers)

    def __len__(self) -> int:
        return len(self._answers)

    def _rows(self) -> list[tuple[str, ...]]:
        return [row for answer in self.values() for row in answer._rows]

    def _notes(self) -> list[str]:
        notes = [note for answer in self.values() for note in answer._notes()]
        return list(dict.fromkeys(notes + self.warnings))

    def __repr__(self) -> str:
        rows = [_HEADINGS, *self._rows()]
        widths = [max(len(cell) for cell in column) for column in zip(*rows)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join(lines + self._notes())

    def _repr_html_(self) -> str:
        return _table(self._rows(), self._notes())
