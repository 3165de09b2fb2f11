"""Tensor trains with error budgets that can be trusted. `help(ttflow.run)` is a good start."""

from . import nodes
from ._errors import Error, LimitedWarning, NodeWarning
from ._functions import Function
from ._graph import Graph, Ref
from ._results import Answer, Limit, Result
from ._session import Session, inspect, run
from ._values import Axis, Operator, Train
from .nodes import *  # noqa: F403

__all__ = [
    "Answer",
    "Axis",
    "Error",
    "Function",
    "Graph",
    "Limit",
    "LimitedWarning",
    "NodeWarning",
    "Operator",
    "Ref",
    "Result",
    "Session",
    "Train",
    "inspect",
    "nodes",
    "run",
]
