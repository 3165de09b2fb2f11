"""The samples of one function: in memory, and under a version also in an SQLite file."""

import hashlib
import json
import sqlite3
import warnings
from pathlib import Path

import numpy as np

from ._errors import Error, NodeWarning

_FORMAT = 1


class SampleStore:
    """Values by the bytes of their points."""

    def __init__(self) -> None:
        self.known: dict[bytes, complex] = {}
        self._database: sqlite3.Connection | None = None
        self._code = ""

    def attach(self, folder: Path, name: str, identity: object, code: str, is_same: bool) -> None:
        """Reads what earlier runs have left, and keeps all later samples there too.

        With `is_same`, the samples of other code count as this code's from now on.
        """
        digest = hashlib.sha256(json.dumps([name, identity]).encode()).hexdigest()[:32]
        path = folder / "samples" / f"{digest}.{_FORMAT}.sqlite"
        self._code = code
        try:
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            database = sqlite3.connect(path, 60, isolation_level=None, check_same_thread=False)
            self._database = database
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = NORMAL")
            database.execute("CREATE TABLE IF NOT EXISTS batches (code, points, results)")
            batches = database.execute("SELECT * FROM batches ORDER BY rowid").fetchall()
        except (OSError, sqlite3.Error) as cause:
            return self._give_up(f"{path}: {cause}")
        if batches and batches[-1][0] != code and not is_same:
            self.close()
            raise Error(
                f'the code of "{name}" has changed, and its version has not. Its samples are kept. '
                "If its values have changed, give it a new version. If they have not, pass it as "
                "ttflow.Function(..., same_values=True) to go on with them."
            )
        for _, points, results in batches:
            values = np.frombuffer(results, "<c16")
            keys = np.frombuffer(points, f"V{len(points) // len(values)}")
            self.known.update(zip(keys.tolist(), values.tolist()))
        if batches and batches[-1][0] != code:
            self._write("UPDATE batches SET code = ?", (code,))

    def put(self, keys: list[bytes], values: list[complex]) -> None:
        """They are on disk when this returns."""
        if self._database and keys:
            row = (self._code, b"".join(keys), np.array(values, "<c16").tobytes())
            self._write("INSERT INTO batches VALUES (?, ?, ?)", row)
        self.known.update(zip(keys, values))

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def _write(self, statement: str, values: tuple[object, ...]) -> None:
        try:
            if self._database:
                self._database.execute(statement, values)
        except sqlite3.Error as cause:
            self._give_up(str(cause))

    def _give_up(self, cause: str) -> None:
        self.close()
        warnings.warn(f"samples cannot be kept on disk ({cause}). The run goes on.", NodeWarning)
