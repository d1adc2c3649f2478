"""Finding the file that a script names, as Windows would."""

import os
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from tieswitch.errors import InputError


class Found(NamedTuple):
    path: Path
    as_written: bool
    """Whether a plain engine on this machine finds it too."""
    moved: bool
    """Whether it was named by a full path that is not on this machine."""


def _entry(folder: Path, name: str) -> Path | None:
    if os.path.exists(folder / name):
        return folder / name
    try:
        matches = sorted(each for each in os.listdir(folder) if each.casefold() == name.casefold())
    except OSError:
        return None
    if len({os.path.realpath(folder / each) for each in matches}) > 1:
        raise InputError(f"{name} could be {' or '.join(matches)}; spell it as one of them")
    return folder / matches[0] if matches else None


def _below(folder: Path, parts: tuple[str, ...]) -> Path | None:
    for part in parts:
        if (entry := _entry(folder, part)) is None:
            return None
        folder = entry
    # After a link, `..` leads to the parent of the link's target.
    tidy = Path(os.path.normpath(folder))
    return tidy if os.path.realpath(tidy) == os.path.realpath(folder) else Path(os.path.realpath(folder))


def find(written: str, folder: Path) -> Found | None:
    """Look from `folder`, in any letter case and with either slash.

    A full path from another machine stands for the longest end of it that is found in `folder`.
    """
    path = PureWindowsPath(written.strip())
    parts = path.parts[bool(path.anchor) :]
    # A share is never contacted unless the script itself is on it.
    foreign = path.drive.lower() != folder.drive.lower() and (os.name != "nt" or path.drive.startswith("\\"))
    if not (path.drive and foreign):
        start = folder / path.anchor.replace("\\", "/")
        if found := _below(start, parts):
            return Found(found, os.path.exists(start.joinpath(*parts)), moved=False)
    for first in range(len(parts) if path.anchor else 0):
        if found := _below(folder, parts[first:]):
            return Found(found, as_written=False, moved=True)
    return None
