"""What the package raises, and what it warns of."""

from collections.abc import Sequence


class Error(Exception):
    """A graph is invalid, a node has failed, or the engine cannot run.

    `problems` lists the faults of an invalid graph, and `node` names a node that failed.
    """

    __module__ = "ttflow"

    def __init__(self, message: str, problems: Sequence[str] = (), node: str | None = None) -> None:
        super().__init__(message)
        self.problems = list(problems)
        self.node = node


class LimitedWarning(UserWarning):
    """An output has missed its tolerance. Its value and its error are still given."""

    __module__ = "ttflow"


class NodeWarning(UserWarning):
    """Something about the problem or its run deserves a look."""

    __module__ = "ttflow"
