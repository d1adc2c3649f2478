"""Lists of switch ids, typed on the command line or kept in a file."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tieswitch.errors import InputError, listed
from tieswitch.files import decode, read_bytes

if TYPE_CHECKING:
    from tieswitch import Network

_COMMENT = re.compile(r"(?:^|\s)#(?!\d).*")
_TITLE = re.compile(r"(?i)(?:(?:open|locked|lock|unlock)[ _]?)?(?:switch(?:es)?|branch(?:es)?)?[ _]?(?:ids?)?:?|sep=.?")
_GROUPED = re.compile(r"\d{1,3}(?:,\d{3})+")
_NUMBERS = re.compile(r"(?:(?:switch:|line:)?\d+\s+)+(?:switch:|line:)?\d+")
_QUOTES = "'\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}\u201c\u201d\u201e\""


def switch_ids(values: list[str] | None, flag: str, network: "Network | None" = None) -> tuple[str, ...]:
    """The ids in every use of one option. Text that is an id of the network is always taken as it stands."""
    if not values:
        return ()
    known = None if network is None else dict.fromkeys(network.switches.id.tolist())
    ids: list[str] = []
    for value in values:
        from_file = value.startswith("@") and value not in (known or ())
        try:
            ids += _in_file(Path(value[1:]).expanduser(), known) if from_file else _checked(_split(value, known), known)
        except InputError as error:
            raise InputError(f"{flag} {value}: {error}" if from_file else f"{flag}: {error}") from error
    return tuple(dict.fromkeys(ids))


def _in_file(path: Path, known: dict[str, None] | None) -> Iterator[str]:
    text = decode(read_bytes(path))[0].removesuffix("\x1a")
    started = False
    for number, line in enumerate(text.splitlines(), 1):
        try:
            ids = _split(line, known)
            if not started and len(ids) == 1 and ids[0] not in (known or ()) and _TITLE.fullmatch(ids[0]):
                continue
            if _GROUPED.fullmatch(line.strip()) and (joined := "".join(ids)) in (known or ()):
                raise InputError(f"{line.strip()} could be one id or several; write {joined} or {', '.join(ids)}")
            yield from _checked(ids, known)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from error
        started = started or bool(ids)


def _split(line: str, known: dict[str, None] | None) -> list[str]:
    ids = known or {}
    for whole in (line, line.strip()):
        if whole in ids:
            return [whole]
    cells = _cells(line)
    if not all(cell in ids for cell in cells):
        cells = _cells(_COMMENT.sub("", line))
    return [each for cell in cells for each in _meant(cell, ids)]


def _cells(line: str) -> list[str]:
    unquoted = re.sub(r'"[^"]*"', "", line)
    delimiter = next((mark for mark in "\t;|" if mark in unquoted), ",")
    try:
        rows = list(csv.reader(line.splitlines(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError("this is not a list of ids") from error
    return [cell for row in rows for raw in row if (cell := raw.strip().strip("\ufeff\u200b"))]


def _meant(cell: str, known: dict[str, None]) -> list[str]:
    """A cell that is not an id may be one in quotes, one that a spreadsheet gave decimals, or several."""
    if cell in known:
        return [cell]
    bare = re.sub(r"^(\d+)\.0{1,2}$", r"\1", cell.strip(_QUOTES))
    words = bare.split()
    return words if bare not in known and (_NUMBERS.fullmatch(bare) or known.keys() >= set(words)) else [bare]


def _checked(ids: list[str], known: dict[str, None] | None) -> list[str]:
    if known is not None and (unknown := [repr(each[:60]) for each in ids if each not in known]):
        have = f"its switches are {listed(list(known), 4)}" if known else "it has no switches"
        raise InputError(f"the network has no switch {listed(unknown)}; {have}")
    return ids
