"""The engine in a process and a folder of its own, where a crash or a hang costs one error."""

import importlib.util
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeVar

from tieswitch.errors import InputError, OutputError, TieswitchError
from tieswitch.extras import require
from tieswitch.opendss import child
from tieswitch.opendss.script import Script

COMMAND_LIMIT_SECONDS = 60.0
"""For one command of a script. The slowest, a solve of a large circuit, takes a second or so."""
CALL_LIMIT_SECONDS = 900.0
"""For one call, which may be a year of solves."""
_POLL_SECONDS = 0.2
_START = "import sys; sys.path[:] = sys.argv[2:]; from tieswitch.opendss.child import serve; serve(sys.argv[1])"

T = TypeVar("T")
_Requests = SimpleQueue[tuple[bytes, SimpleQueue[bytes | None]] | None]


def _converse(process: "subprocess.Popen[bytes]", requests: _Requests) -> None:
    """Runs in a thread, where Ctrl-C cannot cut a message in half. So the engine is still usable after it."""
    assert process.stdin and process.stdout
    with suppress(OSError), process.stdin, process.stdout:
        while request := requests.get():
            message, answer = request
            try:
                child.send(process.stdin, message)
                answer.put(child.receive(process.stdout))
            except OSError:
                answer.put(None)


def _stop(process: "subprocess.Popen[bytes]", requests: _Requests, folder: str, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        process.kill()
        process.wait()
        requests.put(None)
        shutil.rmtree(folder, ignore_errors=True)


def _start(script: Script, folder: str) -> "subprocess.Popen[bytes]":
    for name, content in (*script.data, (child.PROGRESS_FILE, child.NUMBER.pack(0))):
        Path(folder, name).write_bytes(content)
    # The engine takes settings, such as whether it may run a shell, from the environment.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("DSS_")}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _START, folder, *map(os.path.abspath, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=folder,
        env=environment | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        # Ctrl-C is for the parent to act on.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


class Session:
    """An engine that has been given a script. It ends on `close`, when it is collected, or with this process."""

    def __init__(self, script: Script) -> None:
        if importlib.util.find_spec("dss") is None:
            require("dss", extra="opendss", purpose="Reading OpenDSS files")
        self.script = script
        self._lock = threading.Lock()
        self._requests: _Requests = SimpleQueue()
        self._folder = ""
        try:
            self._folder = tempfile.mkdtemp(prefix="tieswitch-dss-")
            self._process = _start(script, self._folder)
        except BaseException as error:
            shutil.rmtree(self._folder, ignore_errors=True)
            if isinstance(error, OSError):
                raise OutputError(f"cannot start the OpenDSS engine in a temporary folder: {error}") from error
            raise
        self._stop = weakref.finalize(self, _stop, self._process, self._requests, self._folder, os.getpid())
        try:
            threading.Thread(target=_converse, args=(self._process, self._requests), daemon=True).start()
            self._load()
        except BaseException:
            self.close()
            raise

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run `function(dss, memory, *arguments)` in the engine's process. It must be a module's own function.

        An error of the engine comes as an `InputError`. After a crash or a hang, the session is closed.
        """
        result: T = self._ask(function, arguments, CALL_LIMIT_SECONDS)
        return result

    def close(self) -> None:
        self._stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _load(self) -> None:
        commands = self.script.commands
        self._last_command = 0
        try:
            self._ask(child.load, ([(each.text, each.continues) for each in commands],), COMMAND_LIMIT_SECONDS)
        except InputError as error:
            if number := self._progress():
                raise InputError(f"{self.script.place(commands[number - 1])}: {error}") from error
            raise

    def _progress(self) -> int:
        """The number of the command in hand, or of the last that was seen before the folder went."""
        with suppress(OSError):
            (self._last_command,) = child.NUMBER.unpack(Path(self._folder, child.PROGRESS_FILE).read_bytes())
        return self._last_command

    def _ask(self, function: Callable[..., Any], arguments: tuple[Any, ...], limit_seconds: float) -> Any:
        message = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
        answer: SimpleQueue[bytes | None] = SimpleQueue()
        with self._lock:
            self._requests.put((message, answer))
            reply = self._wait(answer, limit_seconds)
        result, error = pickle.loads(reply)
        if error is not None:
            raise error
        return result

    def _wait(self, answer: SimpleQueue[bytes | None], limit_seconds: float) -> bytes:
        # Polls are counted, and not the clock, so that a laptop's sleep is not taken for a hang.
        waited_seconds = 0.0
        while self._stop.alive:
            try:
                reply = answer.get(timeout=_POLL_SECONDS)
            except Empty:
                before = self._last_command
                waited_seconds = waited_seconds + _POLL_SECONDS if self._progress() == before else 0.0
                if waited_seconds < limit_seconds:
                    continue
                cause = f"the OpenDSS engine did not finish in {limit_seconds:g} s, and was stopped"
            else:
                if reply is not None:
                    return reply
                if not self._stop.alive:
                    break
                cause = "the OpenDSS engine crashed"
            self._progress()
            self.close()
            raise InputError(cause)
        raise TieswitchError("the OpenDSS engine has been stopped")
