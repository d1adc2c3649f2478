"""The two streams. Results go to stdout; warnings, errors and progress to stderr."""

import json
import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from tieswitch.errors import OutputError, TieswitchWarning

# Control codes, line breaks, marks that reverse the text after them, and the undecodable bytes of file names.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_MOST_INDENTED = 1_000_000

_warnings: dict[str, None] = {}


def printable(text: str) -> str:
    """Text that a terminal shows and does not obey."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError as error:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # or Python fails again when it flushes at exit
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise OutputError(f"cannot print the result: {error.strerror or error}") from error


def show(lines: Iterable[str]) -> None:
    """Print a result."""
    _write(sys.stdout, "".join(f"{printable(line)}\n" for line in lines))


def show_json(data: Mapping[str, Any]) -> None:
    """Print a result as strict JSON in ASCII, with every warning so far."""
    data = {"schema": 1, **data, "warnings": list(dict.fromkeys([*data.get("warnings", ()), *_warnings]))}
    text = json.dumps(data, allow_nan=False)
    if len(text) < _MOST_INDENTED:  # indenting is several times slower
        text = json.dumps(data, indent=2)
    _write(sys.stdout, text + "\n")


def tell(message: str) -> None:
    """Print a line that is no part of the result."""
    _write(sys.stderr, printable(message) + "\n")


def warn(messages: Iterable[str]) -> None:
    _warnings.update(dict.fromkeys(messages))


class _Teller(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


@contextmanager
def messages() -> Iterator[Iterable[str]]:
    """Print the library's log, and gather each warning once. They wait, so that an error can stand alone."""
    logger, handler = logging.getLogger("tieswitch"), _Teller()
    level = logger.level
    _warnings.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("always", TieswitchWarning)
        warnings.showwarning = lambda message, *_, **__: warn([str(message)])
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        try:
            yield _warnings
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)


@contextmanager
def progress_bar(first_stage: str) -> Iterator[Callable[[str, float], None] | None]:
    """A callback that draws a bar and clears it afterwards, or None if stderr is not a terminal."""
    if sys.stderr is None or not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    console = Console(file=sys.stderr, markup=False, emoji=False, highlight=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=5) as bar:
        task = bar.add_task(first_stage, total=None)
        # Short of 1, since Rich stops the clock when a task is complete, and further stages may follow.
        yield lambda stage, done: bar.update(task, description=printable(stage), total=1, completed=min(done, 0.999))
