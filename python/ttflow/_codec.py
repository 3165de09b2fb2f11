"""The engine's messages as bytes: a JSON header, then the arrays as they lie in memory."""

import json
import math
import struct
from typing import Any

import numpy as np

_TAG = "$"
_ARRAYS = {"f64": "<f8", "i32": "<i4", "u8": "u1"}


def _padding(length: int) -> bytes:
    return bytes(-length % 8)


def encode(message: Any) -> bytes:
    """Takes JSON's values, bytes, and flat arrays of doubles. A field that is None stays null."""
    parts: list[bytes] = []
    size = 0

    def plain(item: Any) -> Any:
        nonlocal size
        if isinstance(item, dict):
            fields = {key: plain(field) for key, field in item.items()}
            return {_TAG: "record", "entries": list(fields.items())} if _TAG in item else fields
        if isinstance(item, list | tuple):
            return [plain(entry) for entry in item]
        if isinstance(item, float) and not math.isfinite(item):
            return {_TAG: "number", "text": json.dumps(item)}
        if not isinstance(item, bytes | np.ndarray):
            return item
        raw = item if isinstance(item, bytes) else item.astype("<f8", copy=False).tobytes()
        place = {_TAG: "u8" if raw is item else "f64", "start": size, "bytes": len(raw)}
        parts.extend([raw, _padding(len(raw))])
        size += len(raw) + len(parts[-1])
        return place

    header = json.dumps([plain(message)]).encode()
    return b"".join([struct.pack("<I", len(header)), header, _padding(4 + len(header)), *parts])


def decode(frame: bytearray) -> Any:
    """The arrays in the result share the frame's memory."""
    (length,) = struct.unpack_from("<I", frame)
    body = memoryview(frame)[4 + length + len(_padding(4 + length)) :]

    def revive(item: dict[str, Any]) -> Any:
        tag = item.get(_TAG)
        if tag is None:
            return item
        if tag in _ARRAYS:
            return np.frombuffer(body[item["start"] : item["start"] + item["bytes"]], _ARRAYS[tag])
        if tag in ("number", "bigint"):
            return float(item["text"]) if tag == "number" else int(item["text"])
        return dict(item["entries"]) if "entries" in item else None

    return json.loads(frame[4 : 4 + length], object_hook=revive)[0]
