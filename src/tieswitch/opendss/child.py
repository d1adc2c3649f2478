"""What runs in the engine's process: calls come as pickles on stdin, and their outcomes leave on stdout."""

import mmap
import os
import pickle
import shutil
import struct
import sys
import threading
import traceback
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from tieswitch.errors import InputError, TieswitchError
from tieswitch.extras import require

PROGRESS_FILE = "progress"
"""Holds the number of the command in hand, counted from 1, where the parent can read it after a crash."""
NUMBER = struct.Struct("q")


def send(stream: IO[bytes], message: bytes) -> None:
    stream.write(NUMBER.pack(len(message)) + message)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes | None:
    """The next message, or None if the other side has gone."""
    head = stream.read(NUMBER.size)
    if len(head) < NUMBER.size:
        return None
    (length,) = NUMBER.unpack(head)
    message = stream.read(length)
    return message if len(message) == length else None


def load(dss: Any, memory: dict[str, Any], commands: list[tuple[str, str | None]]) -> None:
    with open(PROGRESS_FILE, "r+b") as file, mmap.mmap(file.fileno(), NUMBER.size) as progress:
        for number, (text, continues) in enumerate(commands, 1):
            NUMBER.pack_into(progress, 0, number)
            # In another class, a harmless name could be short for a harmful one.
            if continues and dss.ActiveClass.ActiveClassName.lower() != continues:
                raise InputError("it is not clear which element this line goes on with; name it with Edit")
            dss.Text.Command = text


def _engine() -> Any:
    dss = require("dss", extra="opendss", purpose="Reading OpenDSS files").DSS
    dss.AllowEditor = dss.AllowDOScmd = dss.AllowChangeDir = dss.AllowForms = False
    return dss


def _listen(inbox: SimpleQueue[bytes], folder: str) -> None:
    """Runs beside the engine, so that neither it nor its folder outlives a parent that was killed."""
    try:
        while (message := receive(sys.stdin.buffer)) is not None:
            inbox.put(message)
        os.chdir(os.path.dirname(folder))
        shutil.rmtree(folder, ignore_errors=True)
    finally:
        os._exit(1)


def _to_raise(error: Exception) -> Exception:
    if isinstance(error, TieswitchError):
        return error
    if type(error).__name__ == "DSSException":
        return InputError(f"OpenDSS says: {' '.join(str(error.args[-1]).split())[:400]}")
    return RuntimeError(f"in the engine's process:\n{traceback.format_exc()}")


def serve(folder: str) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the engine prints must not mix with the replies
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(inbox, folder), daemon=True).start()
    dss = None
    memory: dict[str, Any] = {}
    while True:
        try:
            function, arguments = pickle.loads(inbox.get())
            dss = dss or _engine()
            reply = pickle.dumps((function(dss, memory, *arguments), None), pickle.HIGHEST_PROTOCOL)
        except Exception as error:  # noqa: BLE001 - the parent raises it
            reply = pickle.dumps((None, _to_raise(error)))
        with suppress(OSError):  # the parent has gone, and the listener is tidying up
            send(replies, reply)
