"""Lists of switch ids, typed on the command line or kept in a file."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tieswitch.errors import InputError, listed
from tieswitch.files import decode, read_bytes

if TYPE_CHECKING:
    from tieswitch import Network

_COMMENT = re.compile(r"(?:^|\s)#(?!\d).*|^\"?sep=.\"?$")
_ID_TITLE = re.compile(
    r"(?i)(?=.)(?:(?:open|locked|lock|unlock|faults?|faulted)[ _]?)?"
    r"(?:switch(?:es)?|branch(?:es)?|bus(?:es)?)?[ _]?(?:ids?)?:?"
)
# Not any title: beside a column such as status, a table does not mean every id in it.
_REMARK_TITLE = re.compile(r"(?i)(?:name|remark|note|comment|reason|description)s?|")
_GROUPED = re.compile(r"\d{1,3}(?:,\d{3})+")
_NUMBERED = re.compile(r"(?:switch:|line:)?\d+")
_QUOTES = "'\"\u2018\u2019\u201c\u201d\u201e"


def switch_ids(values: list[str] | None, flag: str, network: "Network | None" = None) -> tuple[str, ...]:
    """The ids in every use of one option. With a network they are checked, and its own ids are taken as they stand."""
    if not values:
        return ()
    from tieswitch.network.model import idle_switches  # not at the top, so that --help needs no NumPy

    known = None if network is None else [*network.switches.id.tolist(), *idle_switches(network)]
    return ids_among(values, flag, known, ("switch", "switches"))


def ids_among(values: list[str] | None, flag: str, known: list[str] | None, nouns: tuple[str, str]) -> tuple[str, ...]:
    """Likewise for any kind of element, which the `nouns` name in the singular and the plural."""
    reader = _Reader(known, nouns)
    ids: list[str] = []
    for value in values or ():
        from_file = value.startswith("@") and value not in reader.known
        try:
            ids += reader.in_file(Path(value[1:]).expanduser()) if from_file else reader.in_line(value)
        except InputError as error:
            raise InputError(f"{flag} {value}: {error}" if from_file else f"{flag}: {error}") from error
    return tuple(dict.fromkeys(ids))


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        rows = list(csv.reader(line.splitlines(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError("this is not a list of ids") from error
    return [cell.strip("\ufeff\u200b").strip() for row in rows for cell in row]


def _delimiter(line: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "", line)
    return next((mark for mark in ";|," if mark in unquoted), "\t")


class _Reader:
    def __init__(self, known: list[str] | None, nouns: tuple[str, str]) -> None:
        self._checking, self._nouns = known is not None, nouns
        self.known = dict.fromkeys(known or ())

    def in_file(self, path: Path) -> list[str]:
        """Ids in any layout, or a table with a column of them and columns of remarks."""
        lines = decode(read_bytes(path))[0].removesuffix("\x1a").splitlines()
        ids: list[str] = []
        column: tuple[str, int] | None = None
        for number, line in enumerate(lines, 1):
            try:
                if not ids and not column and (titles := self._titles(line)):
                    if len(titles) > 1:
                        column = (
                            _delimiter(line),
                            next(at for at, title in enumerate(titles) if _ID_TITLE.fullmatch(title)),
                        )
                elif column:
                    ids += self._checked(_cells(_COMMENT.sub("", line), column[0])[column[1] :][:1])
                else:
                    self._refuse_grouped_digits(line.strip())
                    ids += self.in_line(line)
            except InputError as error:
                raise InputError(f"line {number}: {error}") from error
        if not ids:
            raise InputError("there is no id in the file")
        return ids

    def _titles(self, line: str) -> list[str]:
        cells = _cells(line, _delimiter(line))
        others = [cell for cell in cells if not _REMARK_TITLE.fullmatch(cell)]
        is_header = len(others) == 1 and _ID_TITLE.fullmatch(others[0]) and self.known.keys().isdisjoint(cells)
        return cells if is_header else []

    def _refuse_grouped_digits(self, line: str) -> None:
        if _GROUPED.fullmatch(line) and (joined := line.replace(",", "")) in self.known:
            raise InputError(f"{line} could be one id or several; write {joined} or {line.replace(',', ', ')}")

    def in_line(self, line: str) -> list[str]:
        for whole in (line, line.strip()):
            if whole in self.known:
                return [whole]
        cells = _cells(line, _delimiter(line))
        if not all(cell in self.known for cell in cells):
            line = _COMMENT.sub("", line)
            cells = _cells(line, _delimiter(line))
        return self._checked(cells)

    def _checked(self, cells: list[str]) -> list[str]:
        ids = [each for cell in cells for each in self._meant(cell)]
        if self._checking and (unknown := [repr(each[:60]) for each in ids if each not in self.known]):
            one, many = self._nouns
            have = f"its {many} are {listed(list(self.known), 4)}" if self.known else f"it has no {many}"
            raise InputError(f"the network has no {one} {listed(unknown)}; {have}")
        return ids

    def _meant(self, cell: str) -> Iterator[str]:
        """A cell that is no id may be one in quotes, one that an editor or a spreadsheet respelt, or several."""
        words = [re.sub(r"^(\d+)\.0{1,2}$", r"\1", word.strip(_QUOTES)) for word in cell.split()]
        whole = " ".join(words)
        spellings = (cell, whole, unicodedata.normalize("NFC", whole), unicodedata.normalize("NFD", whole))
        if found := next((each for each in spellings if each in self.known), None):
            yield found
        elif all(word in self.known or _NUMBERED.fullmatch(word) for word in words):
            yield from words
        else:
            yield cell
