"""One network's work, with every byte that it needs, so that it can be done on any machine."""

import hashlib
import json
import os
import pickle
import tempfile
from contextlib import nullcontext
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from tieswitch.batches.inputs import is_example, is_script
from tieswitch.errors import InputError, TieswitchError
from tieswitch.files import MAX_FILE_BYTES, read_bytes
from tieswitch.formats.dispatch import read
from tieswitch.network.model import ReadOptions
from tieswitch.opendss.script import Script, carried, read_script
from tieswitch.study.optimize import optimize
from tieswitch.study.options import Options
from tieswitch.version import VERSION

if TYPE_CHECKING:
    from tieswitch.study.result import Result


@dataclass(frozen=True)
class Parcel:
    """A copy of a file or of a folder of tables. An example has no files."""

    path: str
    """As the user gave it."""
    name: str
    files: dict[str, bytes]
    """By their place in the folder; a file on its own is the entry with no name."""
    script: Script | None = None
    """For an OpenDSS master, whose other files may lie anywhere: all that they say."""

    @classmethod
    def of(cls, path: str) -> Self:
        if is_example(path):
            return cls(path, path, {})
        name = Path(os.path.abspath(path)).name
        try:
            if not os.path.lexists(path) and not set("*?[").isdisjoint(path):
                raise InputError("no file matches this pattern")
            if not os.path.isdir(path):
                return cls(
                    path, name, {"": read_bytes(Path(path))}, read_script(Path(path)) if is_script(path) else None
                )

            from tieswitch.formats.tables.book import table_files

            if files := {file.name: _table_bytes(file) for file in table_files(Path(path))}:
                return cls(path, name, files)
            raise InputError("there is no network in this folder")
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        except OSError as error:
            raise InputError(f"{path}: cannot read the folder: {error.strerror}") from error

    @property
    def contents(self) -> dict[str, bytes]:
        return self.files | ({"script": self.script.content} if self.script else {})

    @cached_property
    def digest(self) -> str:
        return _digest([self.name, {name: hashlib.sha256(each).hexdigest() for name, each in self.contents.items()}])

    def unpack(self, folder: Path) -> str:
        """Write the files under their own names, which tell their format, and return the path to read."""
        for name, content in self.files.items():
            file = folder / self.name / name
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
        return str(folder / self.name) if self.files else self.path


def _table_bytes(file: Path) -> bytes:
    """A file that is empty or unreadable is sent empty: only the reader knows whether it is needed."""
    try:
        return read_bytes(file)
    except InputError as error:
        if isinstance(error.__cause__, OSError) or file.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{file.name}: {error}") from error
        return b""


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=repr).encode()).hexdigest()


@dataclass(frozen=True)
class Settings:
    """What is the same for every network."""

    options: Options
    reading: ReadOptions
    profiles: Parcel | bytes | None
    """A file, or the pickle of any other source."""
    version: str
    sheet: str | None = None
    """The ending of the switching sheets, without its dot, if they are wanted."""

    @cached_property
    def digest(self) -> str:
        options = {**asdict(self.options), "lock": sorted(self.options.lock), "unlock": sorted(self.options.unlock)}
        if isinstance(self.profiles, bytes):
            profiles: str | None = hashlib.sha256(self.profiles).hexdigest()
        else:
            profiles = self.profiles.digest if self.profiles else None
        # 1 and 1.0 are one value, so that Python and the command line can resume each other's runs.
        values = json.loads(json.dumps([options, asdict(self.reading)], default=float), parse_int=_float_if_exact)
        return _digest([values, profiles, self.version, self.sheet])


def _float_if_exact(digits: str) -> float | int:
    return float(digits) if len(digits) < 16 else int(digits)


class Files(NamedTuple):
    """The content of one network's files."""

    result: bytes
    sheet: bytes | None


@dataclass(frozen=True)
class Job:
    """Calling it returns the files, or else the error's message."""

    network: Parcel
    settings: Settings

    def __repr__(self) -> str:
        """Dask names a task by this, so it must not spell out the files."""
        return f"tieswitch {self.network.name}"

    @property
    def fingerprint(self) -> str:
        """Changes with anything that could change the result."""
        return _digest([self.network.digest, self.settings.digest])

    @property
    def size_bytes(self) -> int:
        profiles = self.settings.profiles
        shared = profiles.files.values() if isinstance(profiles, Parcel) else [profiles or b""]
        return sum(map(len, [*self.network.contents.values(), *shared]))

    def __call__(self) -> Files | str:
        path = self.network.path
        if self.settings.version != VERSION:
            return f"{path}: the worker has tieswitch {VERSION}, and not {self.settings.version}"
        own_paths: dict[str, str] = {}

        def reworded(message: str) -> str:
            for copy, own in own_paths.items():
                message = message.replace(copy, own)
            return message

        try:
            with tempfile.TemporaryDirectory(prefix="tieswitch-") as scratch:
                result = self._solved(Path(scratch), own_paths)
                result = replace(result, warnings=tuple(map(reworded, result.warnings)))
                data, sheet = result.to_dict(), self._sheet(result, Path(scratch))
            own = {"schema": 1, "input": path, "fingerprint": self.fingerprint, "sheet": self.settings.sheet}
            return Files(result_file(own | data), sheet)
        except TieswitchError as error:
            message = reworded(str(error))
        except Exception as error:  # noqa: BLE001 - whatever goes wrong, it must cost only this network's row
            message = reworded(f"{type(error).__name__}: {error}")
        return message if message.startswith(f"{path}: ") else f"{path}: {message}"

    def _solved(self, scratch: Path, own_paths: dict[str, str]) -> "Result":
        def unpacked(parcel: Parcel, folder: str) -> str:
            copy = parcel.unpack(scratch / folder)
            own_paths[copy] = parcel.path
            return copy

        settings = self.settings
        options = {each.name: getattr(settings.options, each.name) for each in fields(settings.options)}
        copy, script = unpacked(self.network, "network"), self.network.script
        with carried(script, Path(copy)) if script else nullcontext():
            network = read(copy, **asdict(settings.reading))
        if isinstance(settings.profiles, Parcel):
            options["profiles"] = unpacked(settings.profiles, "profiles")
        elif settings.profiles is not None:
            options["profiles"] = pickle.loads(settings.profiles)
        result = optimize(network, **options)
        if result.interrupted:
            raise TieswitchError("the worker was interrupted")  # or a second run would keep a half-finished answer
        return result

    def _sheet(self, result: "Result", scratch: Path) -> bytes | None:
        if self.settings.sheet is None:
            return None

        from tieswitch.report.sheet import write_sheet

        write_sheet(result, file := scratch / f"order.{self.settings.sheet}")
        return file.read_bytes()


def result_file(data: dict[str, Any]) -> bytes:
    return json.dumps(data, indent=2, allow_nan=False).encode() + b"\n"
