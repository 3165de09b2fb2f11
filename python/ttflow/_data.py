"""Arrays, sparse matrices and trains, as the bytes that the `load` node reads."""

import io
import json
import zipfile
from typing import Any

import numpy as np

from ._errors import Error
from ._values import Operator, Train


def _is_cores(value: Any) -> bool:
    if not isinstance(value, list | tuple) or not value:
        return False
    return all(isinstance(core, np.ndarray) and core.ndim in (3, 4) for core in value)


def is_data(value: Any) -> bool:
    """Whether it is something that goes to the engine in binary."""
    known = isinstance(value, np.ndarray | Train | Operator | bytes)
    return known or hasattr(value, "tocoo") or _is_cores(value)


def _numbers(value: Any, name: str) -> Any:
    if np.ma.is_masked(value):
        raise Error(f"{name} has masked entries. Fill them or leave them out.")
    try:
        return np.asarray(value, dtype=complex if np.iscomplexobj(value) else float)
    except (TypeError, ValueError) as cause:
        raise Error(
            f"{name} must be an array of numbers, a sparse matrix or a list of cores: {cause}"
        ) from None


def _description(value: Train | Operator) -> str:
    keys = ("name", "size", "min", "max", "points")
    axes = [{key: getattr(axis, key) for key in keys} for axis in value.axes]
    description = {
        "format": "ttflow train",
        "version": 1,
        "grid": {"axes": axes, "sites": value._sites},
        "exponent": 0,
    }
    if isinstance(value, Operator):
        description["operator"] = {"layout": value.layout}
    return json.dumps(description)


def bytes_of(value: Any, name: str) -> bytes:
    """Equal values give equal bytes, so the cache knows them again. `name` is for messages."""
    if isinstance(value, bytes | str):
        return value.encode() if isinstance(value, str) else value
    file = io.BytesIO()
    if hasattr(value, "tocoo"):
        matrix = value.tocoo()
        if len(matrix.shape) != 2:
            raise Error(f"{name} is sparse, so it must have two axes, and has {len(matrix.shape)}.")
        arrays = {"format": np.array(b"coo"), "shape": np.array(matrix.shape)}
        arrays |= {"row": matrix.row, "col": matrix.col, "data": _numbers(matrix.data, name)}
    elif isinstance(value, Train | Operator) or _is_cores(value):
        cores = getattr(value, "cores", value)
        arrays = {f"arr_{site}": _numbers(core, name) for site, core in enumerate(cores)}
    else:
        np.save(file, _numbers(value, name))
        return file.getvalue()
    with zipfile.ZipFile(file, "w") as archive:
        for key, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array)
            archive.writestr(zipfile.ZipInfo(f"{key}.npy"), member.getvalue())
        if isinstance(value, Train | Operator):
            archive.writestr(zipfile.ZipInfo("train.json"), _description(value))
    return file.getvalue()
