"""The engine as a child process.

Threads do the reading and the writing, so that an interrupt never leaves half a message.
"""

import functools
import itertools
import os
import queue
import re
import shutil
import struct
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from ._codec import decode, encode
from ._errors import Error

Message = dict[str, Any]

_OLDEST_NODE = (20, 19)
_HOW_TO_GET_NODE = (
    "Get it from https://nodejs.org, or with: conda install -c conda-forge nodejs. "
    "If it is installed elsewhere, set TTFLOW_NODE to its path."
)
_WAIT_SECONDS = 0.1


@functools.cache
def _require_version(node: str) -> None:
    said = subprocess.run([node, "--version"], capture_output=True, text=True).stdout.strip()
    if tuple(int(part) for part in re.findall(r"\d+", said)[:2]) < _OLDEST_NODE:
        raise Error(f"ttflow needs Node 20.19 or later, and {node} is {said}. {_HOW_TO_GET_NODE}")


def _flags() -> list[str]:
    """Under a limit on addresses, Node must not reserve 10 GB for each WebAssembly memory."""
    if sys.platform != "linux":
        return []
    import resource

    is_free = resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY
    return [] if is_free else ["--disable-wasm-trap-handler"]


def engine_command() -> list[str]:
    # A notebook's kernel may run without its own environment on the PATH.
    folders = os.pathsep.join([os.environ.get("PATH", ""), os.path.dirname(sys.executable)])
    node = shutil.which(os.environ.get("TTFLOW_NODE") or "node", path=folders)
    if node is None:
        raise Error(f"ttflow needs Node 20.19 or later, and found none. {_HOW_TO_GET_NODE}")
    _require_version(node)
    return [node, *_flags(), str(Path(__file__).parent / "engine" / "bin.js")]


def _read_all(pipe: IO[bytes], inbox: "queue.SimpleQueue[Message | None]") -> None:
    try:
        while len(head := pipe.read(8)) == 8:
            (length,) = struct.unpack("<Q", head)
            frame = bytearray(pipe.read(length))
            if len(frame) < length:
                break
            inbox.put(decode(frame))
    finally:
        inbox.put(None)
        pipe.close()


def _write_all(pipe: IO[bytes], outbox: "queue.SimpleQueue[bytes | None]") -> None:
    try:
        with pipe:
            while (frame := outbox.get()) is not None:
                pipe.write(struct.pack("<Q", len(frame)) + frame)
                pipe.flush()
    except OSError:
        pass  # The engine has died, and the reader says so.


def _stop(
    process: "subprocess.Popen[bytes]",
    outbox: "queue.SimpleQueue[bytes | None]",
    log: IO[bytes],
    owner: int,
) -> None:
    if os.getpid() != owner:
        return
    outbox.put(None)
    process.kill()
    process.wait()
    log.close()


class Engine:
    """One process, which serves one request at a time."""

    def __init__(self) -> None:
        command = [*engine_command(), "engine"]
        self._owner = os.getpid()
        self._log = tempfile.TemporaryFile()
        # In a session of its own it does not hear Ctrl-C, which is passed on as a message.
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._inbox: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._ids = itertools.count()
        reading = (self._process.stdout, self._inbox)
        writing = (self._process.stdin, self._outbox)
        threading.Thread(target=_read_all, args=reading, daemon=True).start()
        threading.Thread(target=_write_all, args=writing, daemon=True).start()
        self.stop = weakref.finalize(
            self, _stop, self._process, self._outbox, self._log, self._owner
        )

    @property
    def usable(self) -> bool:
        """False once it has ended, and in a fork of the process that started it."""
        return os.getpid() == self._owner and self._process.poll() is None

    def send(self, message: Message) -> None:
        self._outbox.put(encode(message))

    def request(
        self, message: Message, listen: Callable[[Message | None], None] = lambda _: None
    ) -> Any:
        """`listen` gets what the engine says meanwhile, and None ten times a second."""
        request_id = next(self._ids)
        try:
            self.send({**message, "id": request_id})
            answer = self._wait(request_id, listen)
        except BaseException:
            self.send({"type": "interrupt", "id": request_id})
            raise
        if answer["type"] == "refused":
            raise Error(answer["message"], answer["problems"])
        return answer.get("reply")

    def _wait(self, request_id: int, listen: Callable[[Message | None], None]) -> Message:
        while True:
            try:
                message = self._inbox.get(timeout=_WAIT_SECONDS)
            except queue.Empty:
                listen(None)
                continue
            if message is None:
                raise self._death()
            if message.get("id") != request_id:
                continue
            if message["type"] in ("done", "refused"):
                return message
            listen(message)

    def _death(self) -> Error:
        self._log.seek(0)
        last_words = self._log.read()[-2000:].decode(errors="replace").strip()
        self.stop()
        return Error(
            "ttflow's engine has ended, perhaps for lack of memory. "
            f"The next call starts a new one.\n{last_words}".strip()
        )
