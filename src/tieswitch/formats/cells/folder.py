"""Writing several files into a folder, all of them or none."""

import os
import secrets
import shutil
from collections.abc import Collection, Mapping
from itertools import count
from pathlib import Path

from tieswitch.errors import OutputError


def write_folder(path: Path, files: Mapping[str, bytes], set_aside: Collection[str] = ()) -> dict[str, str]:
    """Write `files`, and rename those in `set_aside` to end in .bak; return their new names. Nothing else changes.

    The first file is taken away first and put in last. Make it one that a reader cannot do without, and not even
    a power cut leaves a mixture of old and new that reads.
    """
    folder = Path(os.path.realpath(path))
    try:
        exists = folder.exists()
        if exists and not folder.is_dir():
            raise OutputError(f"{path}: cannot write the folder: a file has that name")
        scratch = (folder if exists else folder.parent) / f".tieswitch-{secrets.token_hex(6)}"
        scratch.mkdir()
        try:
            for name, content in files.items():
                _stage(scratch / name, content, path / name)
        except BaseException:
            shutil.rmtree(scratch, ignore_errors=True)
            raise
        backups = {name: _free_name(folder, name) for name in set_aside}
        _move_all(_moves(folder, scratch, list(files), backups) if exists else [(scratch, folder)], scratch)
    except OSError as error:
        raise OutputError(f"{path}: cannot write the folder: {error.strerror or error}") from error
    return backups


def _stage(scratch: Path, content: bytes, target: Path) -> None:
    if target.is_dir():
        raise OutputError(f"{target}: cannot write the file: a folder has that name")
    with scratch.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # a full disk may only show here
    if target.exists():
        shutil.copymode(target, scratch)


def _free_name(folder: Path, name: str) -> str:
    names = (f"{name}{f'.{number}' if number else ''}.bak" for number in count())
    return next(each for each in names if not os.path.lexists(folder / each))


def _moves(folder: Path, scratch: Path, names: list[str], backups: dict[str, str]) -> list[tuple[Path, Path]]:
    present = set(os.listdir(folder))  # not exists(), for which Loads.csv may be loads.csv
    replaced = [name for name in names if name in present and name not in backups]
    return [
        *((folder / name, scratch / f"{name}.old") for name in replaced),
        *((folder / name, folder / backup) for name, backup in backups.items()),
        *((scratch / name, folder / name) for name in reversed(names)),
    ]


def _move_all(moves: list[tuple[Path, Path]], scratch: Path) -> None:
    """If undoing fails too, `scratch` stays, since it holds the old files."""
    started = []
    try:
        for old, new in moves:
            started.append((old, new))
            old.rename(new)
    except BaseException:  # Ctrl-C as well
        for old, new in reversed(started):
            if not os.path.lexists(old) and os.path.lexists(new):
                new.rename(old)
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    shutil.rmtree(scratch, ignore_errors=True)
