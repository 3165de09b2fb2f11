"""Progress and the inspector, in a notebook or a terminal."""

import os
import sys
import time
from html import escape
from pathlib import Path
from typing import Any

_FIRST_SECONDS = 1.0
_REDRAW_SECONDS = 0.25


def _notebook() -> Any:
    """IPython's `display` module, if this is a notebook's kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return sys.modules.get("IPython.display") if hasattr(shell, "kernel") else None


class Progress:
    """One line, which appears once a run has taken a second and goes when it ends."""

    def __init__(self, wanted: bool | None) -> None:
        self.standing = ""
        self._notebook = _notebook()
        is_watched = self._notebook is not None or (sys.stderr is not None and sys.stderr.isatty())
        self._wanted = is_watched if wanted is None else wanted
        self._started = time.monotonic()
        self._due = self._started + _FIRST_SECONDS
        self._handle: Any = None
        self._is_shown = False

    def tick(self, calls: int) -> None:
        now = time.monotonic()
        if not self._wanted or now < self._due:
            return
        self._due = now + _REDRAW_SECONDS
        parts = [f"{now - self._started:.0f} s", self.standing, calls and f"{calls:,} samples"]
        self._show("ttflow: " + ", ".join(str(part) for part in parts if part))

    def end(self) -> None:
        if self._is_shown:
            self._show("")

    def _show(self, text: str) -> None:
        self._is_shown = True
        text = "".join(letter if letter.isprintable() else " " for letter in text)
        if self._notebook is None:
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
        elif self._handle is None:
            self._handle = self._notebook.display({"text/plain": text}, raw=True, display_id=True)
        else:
            self._handle.update({"text/plain": text}, raw=True)


class Page:
    """The inspector as one page that needs no server. A notebook shows it in place."""

    def __init__(self, html: str, height: int = 640) -> None:
        self.html = html
        self.height = height

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        return (
            '<iframe title="ttflow inspector" sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: {int(self.height)}px; border: 0" '
            f'srcdoc="{escape(self.html)}"></iframe>'
        )
