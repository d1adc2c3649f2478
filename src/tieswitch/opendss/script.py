"""Reading a master file, and all that it names, into a list of commands that are safe to give the engine."""

import os
import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from tieswitch.errors import InputError, listed
from tieswitch.files import MAX_FILE_BYTES, decode, read_bytes
from tieswitch.opendss.paths import find
from tieswitch.opendss.rules import Skip
from tieswitch.opendss.screen import Screen

MAX_DEPTH = 50
# Files that each redirect twice to the next would take for ever without a cycle.
MAX_REDIRECTS = 20_000
MAX_LINES = 20_000_000

_LINE_END = re.compile(r"\r\n|\r|\n")
_PADDING = re.compile(rb"\0(?<!\0\0)\0*(?![^\r\n])")
_END_OF_FILE = "\x1a"  # DOS editors and `copy` leave it


class Command(NamedTuple):
    """One command for the engine, and where it comes from."""

    file: Path
    line: int
    text: str
    continues: str | None = None
    """For `~`, the class whose properties it was screened as."""


@dataclass(frozen=True)
class Script:
    """Everything that the engine needs to build a circuit. It does not go back to the files."""

    master: Path
    """The full path."""
    commands: tuple[Command, ...] = field(repr=False)
    notes: tuple[str, ...]
    files: tuple[Path, ...]
    """Every file that was read, the master first."""
    data: tuple[tuple[str, bytes], ...] = field(repr=False)
    """Copies of the data files, under the names that the commands use."""
    plain_replay_problem: str | None
    """Why a plain engine on this machine cannot compile the master as it stands, if that is known."""

    @property
    def content(self) -> bytes:
        """Differs between scripts that could give different results or warnings, wherever their folders are."""
        lines = [*(command.text for command in self.commands), *self.notes, self.plain_replay_problem or ""]
        return "\n".join(lines).encode(errors="replace") + b"".join(b"\0%d\0%b" % (len(b), b) for _, b in self.data)

    def place(self, command: Command) -> str:
        return _place(self.master, command.file, command.line)


def _shown(master: Path, file: Path) -> str:
    return os.path.relpath(file, master.parent) if file.anchor == master.anchor else str(file)


def _place(master: Path, file: Path, line: int) -> str:
    return f"{_shown(master, file)}, line {line}"


def _content(file: Path) -> bytes:
    """Unlike a network, a part of one may be empty."""
    try:
        return read_bytes(file)
    except InputError as error:
        if error.__cause__ is None and file.is_file() and file.stat().st_size <= MAX_FILE_BYTES:
            return b""
        raise


def _text(content: bytes) -> str:
    """Without the stray marks of files that were joined, or the zero bytes that some exporters put after a line."""
    is_wide = content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) or content.count(0) > len(content) // 4
    return decode(content if is_wide else _PADDING.sub(b"", content))[0].replace("\ufeff", "").replace(_END_OF_FILE, "")


class _Reader:
    def __init__(self, master: Path) -> None:
        self.master = self.file = master
        self.line = self.lines_read = self.redirects = 0
        self.folder = master.parent
        self.open_files: list[str] = []
        self.screen = Screen(self)
        self.commands: list[Command] = []
        self.files = {master: None}
        self.copies: dict[tuple[Path, bool], tuple[str, bytes]] = {}
        self.skipped: dict[Skip, dict[str, list[tuple[Path, int]]]] = {}
        self.moved: dict[str, None] = {}
        self.problem: str | None = None

    @property
    def place(self) -> str:
        return _place(self.master, self.file, self.line)

    def read(self, file: Path, text: str) -> None:
        """If this fails, `place` is left at the line at fault."""
        lines = _LINE_END.split(text)
        self.lines_read += len(lines)
        if self.lines_read > MAX_LINES:
            raise InputError(f"the script has more than {MAX_LINES:,} lines")
        self.open_files.append(os.path.realpath(file))
        self.folder, in_comment = file.parent, False
        for number, line in enumerate(lines, 1):
            self.file, self.line = file, number
            if not in_comment and line.lstrip().startswith("/*"):
                in_comment = True
                if not line.startswith("/*"):
                    self._plain_engine_fails("a block comment does not start in the first column")
            if not in_comment:
                self.screen.take(line)
            elif "*/" in line:
                in_comment = False
                if (rest := line.rpartition("*/")[2].strip()) and not rest.startswith(("!", "//", "*")):
                    self.skip(Skip.AFTER_COMMENT, rest[:40])
        self.open_files.pop()

    def send(self, text: str, continues: str | None = None) -> None:
        self.commands.append(Command(self.file, self.line, text, continues))

    def skip(self, reason: Skip, what: str) -> None:
        self.skipped.setdefault(reason, {}).setdefault(what, []).append((self.file, self.line))
        if what == "doscmd":
            self._plain_engine_fails("DOScmd is switched off")

    def follow(self, written: str, *, stay: bool) -> None:
        file = self._find(written) or self._find(f"{written}.dss")
        if file is None or not written:
            raise InputError(f"the file {written} is missing" if written else "the name of a file is missing")
        if os.path.realpath(file) in self.open_files:
            raise InputError(f"{written} is already being read, so the redirects go round in a circle")
        self.redirects += 1
        if len(self.open_files) >= MAX_DEPTH or self.redirects > MAX_REDIRECTS:
            raise InputError(f"there are more than {MAX_REDIRECTS:,} redirects, or more than {MAX_DEPTH} in a chain")
        folder = self.folder
        self.read(file, self._load(file, binary=False).decode())
        self.folder = file.parent if stay else folder

    def change_folder(self, written: str) -> None:
        if (folder := self._find(written)) and folder.is_dir():
            self.folder = folder
        else:
            self.skip(Skip.FOLDER, written)
            self._plain_engine_fails(f"the folder {written} is missing")

    def attach(self, written: str, *, binary: bool) -> str:
        if (file := self._find(written)) is None:
            raise InputError(f"the file {written} is missing")
        if (file, binary) not in self.copies:
            self.copies[file, binary] = f"data{len(self.copies)}.dat", self._load(file, binary=binary)
        return self.copies[file, binary][0]

    def coordinates(self, written: str) -> str | None:
        if (file := self._find(written)) and file.is_file():
            return self.attach(written, binary=False)
        self.skip(Skip.COORDINATES, written)
        self._plain_engine_fails(f"the file {written} is missing")
        return None

    def _find(self, written: str) -> Path | None:
        if (found := find(written, self.folder)) is None:
            return None
        shown = _shown(self.master, found.path)
        if not found.as_written:
            self._plain_engine_fails(f"{written} is called {shown} on this machine")
        if found.moved:
            self.moved[f"{shown} for {written}"] = None
        return found.path

    def _load(self, file: Path, *, binary: bool) -> bytes:
        """Text comes as UTF-8."""
        self.files[file] = None
        try:
            return _content(file) if binary else _text(_content(file)).encode()
        except InputError as error:
            raise InputError(f"{_shown(self.master, file)}: {error}") from error

    def _plain_engine_fails(self, cause: str) -> None:
        self.problem = self.problem or f"{self.place}: {cause}"

    def notes(self) -> tuple[str, ...]:
        def entry(what: str, places: list[tuple[Path, int]]) -> str:
            more = f", and {len(places) - 1:,} more" if len(places) > 1 else ""
            return f"{what} ({_place(self.master, *places[0])}{more})"

        notes = []
        for reason, found in self.skipped.items():
            entries = [entry(*each) for each in found.items()]
            notes.append(f"{reason.value}: {listed(entries, most=3 if reason is Skip.OUTPUT else 20)}.")
        if self.moved:
            notes.append(f"Some full paths are not on this machine, so these were read: {listed(list(self.moved))}.")
        return tuple(notes)


_CARRIED: ContextVar[tuple[Path, Script] | None] = ContextVar("carried", default=None)


@contextmanager
def carried(script: Script, copy: Path) -> Iterator[None]:
    """Meanwhile, reading `copy` gives `script`, which was read where its files are."""
    token = _CARRIED.set((copy, script))
    try:
        yield
    finally:
        _CARRIED.reset(token)


def survey(file: Path) -> tuple[Path, ...] | None:
    """The other files that a script names, as far as it can be read. None if it is sound but has no circuit."""
    reader = _Reader(file := Path(os.path.abspath(file)))
    try:
        reader.read(file, _text(_content(file)))
    except InputError:
        return tuple(reader.files)[1:]
    return tuple(reader.files)[1:] if reader.screen.has_circuit else None


def read_script(master: Path) -> Script:
    """Follow the master's redirects and screen every command. Errors name the line; the caller adds the master."""
    if (known := _CARRIED.get()) and known[0] == master:
        return known[1]
    reader = _Reader(master := Path(os.path.abspath(master)))
    text = _text(read_bytes(master))
    try:
        reader.read(master, text)
    except InputError as error:
        raise InputError(f"{reader.place}: {error}") from error
    if not reader.screen.has_circuit:
        raise InputError("there is no New Circuit in this file or those that it redirects to; give the master file")
    data = tuple(reader.copies.values())
    return Script(master, tuple(reader.commands), reader.notes(), tuple(reader.files), data, reader.problem)
