"""Which networks a batch is asked for, and a name for each one's result."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

from tieswitch.batches.summary import SUMMARY, is_summary
from tieswitch.errors import InputError
from tieswitch.formats.dispatch import format_by_name
from tieswitch.opendss.script import survey

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]

RESULT_ENDING = ".result.json"
SHEET_KINDS = ("csv", "xlsx")
_LONGEST_NAME_BYTES = 200


def is_example(path: str) -> bool:
    return path.startswith("example:")


def is_script(path: str) -> bool:
    return path.lower().endswith(".dss") and os.path.isfile(path)


def _without_parts(paths: list[str]) -> list[str]:
    """Leave out OpenDSS scripts that make no circuit, and the files that those which do make one read.

    A file with "master" in its name stays, since a plan or a study often redirects to it.
    """
    parts: set[str] = set()
    for path in sorted(filter(is_script, paths), key=os.path.getsize):  # masters are short, and save reading the rest
        if (real := os.path.realpath(path)) not in parts:
            files = survey(Path(path))
            if files is None:
                parts.add(real)
            else:
                parts |= {os.path.realpath(file) for file in files if not _is_called_master(file)} - {real}
    return [path for path in paths if os.path.realpath(path) not in parts]


def _is_called_master(file: Path) -> bool:
    return "master" in file.stem.lower() and is_script(str(file))


def networks_in(paths: Paths, folder: Path, profiles_path: str | None) -> list[str]:
    """Each network once, in the order given. A path that leads nowhere stays, and fails in its own row."""
    words = [paths] if isinstance(paths, str | PathLike) or not isinstance(paths, Iterable) else list(paths)
    if not all(isinstance(word, str | PathLike) and os.fspath(word) for word in words):
        raise InputError("a batch takes the paths of files or folders, or patterns such as '*.m'")
    output, profiles = os.path.realpath(folder), profiles_path and os.path.realpath(profiles_path)
    found: dict[str, str] = {}
    for path in (each for word in words for each in _expanded(os.fspath(word), output)):
        real = path if is_example(path) else os.path.realpath(path)
        if real == output:
            raise InputError(f"{path}: this is a network, so the results need another folder")
        if real != profiles and not _is_output(Path(path)):
            found.setdefault(real, path)
    if (summary := os.path.join(output, SUMMARY)) in (*found, profiles):
        raise InputError(f"{found.get(summary, profiles_path)}: the summary would replace this; use another folder")
    if not any(is_example(path) or os.path.exists(path) for path in found.values()):
        raise InputError(f"{words[0]}: no network was found there" if words else "no network was given")
    return list(found.values())


def passed_over(paths: Paths, taken: list[str], folder: Path, profiles_path: str | None) -> list[str]:
    """What lies in the folders that were given and is neither a network, nor the profiles, nor a batch's output."""
    words = [os.fspath(word) for word in ([paths] if isinstance(paths, str | PathLike) else paths)]
    used = {os.path.realpath(path) for path in (*taken, folder, profiles_path or folder)}
    folders = [each for word in words for each in ([word] if os.path.lexists(word) else sorted(glob.glob(word)))]
    entries = [
        entry
        for each in folders
        if os.path.isdir(each) and os.path.realpath(each) not in used
        for entry in sorted(Path(each).glob("[!.~]*"))
    ]
    return [str(entry) for entry in entries if os.path.realpath(entry) not in used and not _is_output(entry)]


def _is_output(path: Path) -> bool:
    """An earlier run's files, which patterns are apt to match."""
    name, _, kind = path.name.rpartition(".order.")
    is_sheet = kind in SHEET_KINDS and os.path.isfile(path.parent / (name + RESULT_ENDING))
    return path.name.endswith(RESULT_ENDING) or is_sheet or is_summary(path)


def sheet_beside(result: Path, kind: str) -> Path:
    return result.with_name(f"{result.name.removesuffix(RESULT_ENDING)}.order.{kind}")


def _expanded(word: str, output: str) -> Iterator[str]:
    if os.path.lexists(word) or is_example(word):
        yield from (_in_folder(word, output) or _unless_results(word)) if os.path.isdir(word) else [word]
        return
    matches = sorted(glob.glob(os.path.expanduser(word), recursive=True))
    tables = {os.path.normpath(match) for match in matches if _is_folder_of_tables(match)}
    for match in _without_parts(matches):
        if os.path.isdir(match):
            yield from _in_folder(match, output)
        elif os.path.dirname(os.path.normpath(match)) not in tables and not os.path.basename(match).startswith("~$"):
            yield match
    if not matches:
        yield word


def _unless_results(folder: str) -> list[str]:
    """A folder with no network is a mistake, unless it is a batch's own, which a shell's `*` brings in."""
    return [] if is_summary(Path(folder, SUMMARY)) else [folder]


def _in_folder(folder: str, output: str) -> list[str]:
    """A folder of tables is one network. Any other stands for the networks directly in it."""
    if _is_folder_of_tables(folder):
        return [folder]
    try:
        names = sorted(name for name in os.listdir(folder) if not name.startswith((".", "~$")))
    except OSError:
        return [folder]
    paths = (os.path.join(folder, name) for name in names)
    return _without_parts([path for path in paths if os.path.realpath(path) != output and _looks_like_network(path)])


def _looks_like_network(path: str) -> bool:
    if os.path.isdir(path):
        return _is_folder_of_tables(path)
    known = is_script(path) or format_by_name(Path(path)) is not None
    return known and not path.lower().endswith((".txt", ".dat")) and not _is_output(Path(path))


def _is_folder_of_tables(path: str) -> bool:
    if not os.path.isdir(path):
        return False

    from tieswitch.formats.tables.book import element_named, table_files

    try:
        stems = [file.stem for file in table_files(Path(path))]
        elements, loose = set(map(element_named, stems)), [element_named(stem, loosely=True) for stem in stems]
        if loose.count("branch") == 1 and None not in loose and len(loose) == len(set(loose)) > 1:
            return True  # as Lines_33.csv and Nodes_33.csv
        # Beside a script, a table of buses alone holds their coordinates.
        return "branch" in elements or ("bus" in elements and not any(map(is_script, map(str, Path(path).iterdir()))))
    except OSError:
        return False


def result_names(paths: list[str]) -> list[str]:
    """The file's stem. Where stems are equal: with its ending, then with ever more of its folders, then a checksum."""
    choices = [_names_for(path) for path in paths]
    names = [next(each) for each in choices]
    while True:
        counts = Counter(name.casefold() for name in names)  # some file systems ignore case
        if len(counts) == len(names):
            return [name + RESULT_ENDING for name in names]
        names = [
            next(more, name) if counts[name.casefold()] > 1 else name for name, more in zip(names, choices, strict=True)
        ]


def _names_for(path: str) -> Iterator[str]:
    full = Path(path.removeprefix("example:") if is_example(path) else os.path.abspath(path))
    longer = ("-".join(full.parts[-count:]) for count in range(1, len(full.parts) + 1))
    names = [re.sub(r'^\.|[\x00-\x1f<>:"/\\|?*]', "_", name) for name in (full.stem, *longer)]
    yield from (name for name in names if len(os.fsencode(name)) <= _LONGEST_NAME_BYTES)
    yield f"{names[0][:40]}-{hashlib.sha256(os.fsencode(path)).hexdigest()[:16]}"
