"""CSV files: splitting, changing single cells, and writing.

The `csv` module cannot say where in the text a cell lies, which changing one in place needs.
"""

import codecs
import re
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from tieswitch.errors import InputError
from tieswitch.files import decode, read_bytes
from tieswitch.formats.cells.grid import Columns, Edits, Grid, check_size, check_writable, guarded, located
from tieswitch.formats.shared.splicing import spliced

ENDINGS = (".csv", ".tsv", ".txt")
SPACES = "spaces"
"""As a delimiter: any run of them."""
_SPACED = re.compile(r'"([^"]*)"|([^\s;]+(?: [(\[][^)\]]*[)\]])?)')  # a unit in brackets stays with its title
_REMARK = re.compile(r"\s*+(?:[#%]|//|(?![-+.\d]).*=|(?i:tie (?:line|switch|branch)\w*\W*$))")
_OPENING = re.compile(r"^[^#%]*:=(?=(?:\s*+[-+.\d]++){3}[^;]*$)|(?<=\d)\s+(?:[#%]|//).*")  # AMPL's, and a last remark
_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^\w\r\n"])"?[,;\t]*[\r\n]', re.IGNORECASE)
_SPECIAL = re.compile(r'[",;\t|\r\n]')
_THREE_DECIMALS = re.compile(r"^-?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)
_GARBLED = re.compile(r"[^\0-\x7f]{2,20}")
_BLOCK_ROWS = 65_536
_TAIL_CHARACTERS = 100_000


class _Syntax:
    """A cell is quoted only if its quotes are well formed, so a stray one never swallows the rows below."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        mark = re.escape(delimiter)
        pad = "" if delimiter == " " else " *+"
        cell = rf'(?:{pad}"(?:[^"]++|"")*+"{pad}(?![^{mark}\r\n])|[^{mark}\r\n]*+)'
        self.record = re.compile(rf"({cell}(?:{mark}{cell})*+)(?:\r\n?|\n|\Z)")
        self.cell = re.compile(rf"{mark}({cell})")
        self.quoted = re.compile(rf'{pad}"((?:[^"]++|"")*+)"{pad}')

    def records(self, text: str) -> Iterator[re.Match[str]]:
        return (self.record if '"' in text else re.compile(r"([^\r\n]*+)(?:\r\n?|\n|\Z)")).finditer(text)

    def raw_cells(self, record: str) -> list[str]:
        return self.cell.findall(self.delimiter + record)

    def content(self, raw: str) -> str:
        return quoted[1].replace('""', '"') if '"' in raw and (quoted := self.quoted.fullmatch(raw)) else raw


class CsvGrid(Grid):
    """A CSV file, read when it is first needed."""

    def __init__(self, path: Path, place: str = "") -> None:
        self.path = path
        self.name, self.label = path.name, path.stem
        self.place = place

    @cached_property
    def content(self) -> bytes:
        try:
            return read_bytes(self.path)
        except InputError as error:
            raise located(str(error), self.place) from error

    def _text(self) -> str:
        """Decoded anew each time, which is quick, so that it does not stay in memory."""
        content = self.content
        if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise located("this is a workbook, not a CSV file; save it with the ending .xlsx", self.place)
        try:
            return decode(content)[0].removesuffix("\x1a")  # the end-of-file mark of DOS
        except InputError as error:
            raise located(str(error), self.place) from error

    def delimiters(self) -> list[str]:
        text = self._text()
        check_size(self.known_rows(), 1, self.place)
        declared = _DECLARED.match(text)
        return [declared[1]] if declared else [each for each in _DELIMITERS if each in text] or [","]

    def known_rows(self) -> int:
        return max(self.content.count(b"\n"), self.content.count(b"\r"))

    def doubts(self, delimiter: str) -> list[str]:
        return self._if_garbled() + self._if_cut_off(delimiter)

    def _if_cut_off(self, delimiter: str) -> list[str]:
        """No error, since a last row that was typed by hand can look the same."""
        if self.content.endswith((b"\n", b"\r")):
            return []
        lines = re.split(r"\r\n?|\n", self._text()[-_TAIL_CHARACTERS:])
        widths = [len(_Syntax(delimiter).raw_cells(line)) for line in lines[-2:]]
        if 1 < widths[-1] < widths[0]:
            return ["the last row is shorter than the one before and has no line break; is the file cut off?"]
        return []

    def _if_garbled(self) -> list[str]:
        """Western words seldom have two special letters in a row; other code pages, misread, have little else."""
        if self.content.isascii():
            return []
        text, encoding, _ = decode(self.content)
        if encoding.startswith("utf") or not (odd := _GARBLED.search(text)):
            return []
        return [f"the file is not UTF-8 and was read as Windows-1252; if {odd[0]!r} is garbled, save it as CSV UTF-8"]

    def rows(self, delimiter: str) -> Iterator[list[str]]:
        if delimiter == SPACES:
            for line in map(partial(_OPENING.sub, ""), re.split(r"\r\n?|\n", self._text())):
                yield [line] if _REMARK.match(line) else list(map("".join, _SPACED.findall(line)))
            return
        syntax = _Syntax(delimiter)
        for match in syntax.records(self._text()):
            record = match[1]
            if len(record) > 10_000:
                check_size(1, record.count(delimiter) + 1, self.place)
            yield list(map(syntax.content, syntax.raw_cells(record))) if '"' in record else record.split(delimiter)


def edit_csv(content: bytes, delimiter: str, edits: Edits) -> bytes:
    """The file with some cells changed, in their own quotes and padding, and every other byte as it was.

    Rows past the end are added.
    """
    text, encoding, mark = decode(content)
    syntax = _Syntax(delimiter)
    last = max(edits, default=0)
    if missing := last - sum(1 for _ in islice(syntax.records(text), last)):
        newline = found[0] if (found := re.search(r"\r\n?|\n", text)) else "\n"
        text += newline * (missing + (not text.endswith(("\r", "\n"))))
    splices = []
    for row, match in zip(range(1, last + 1), syntax.records(text), strict=False):
        if row in edits:
            cells = syntax.raw_cells(match[1])
            cells += [""] * (max(edits[row]) + 1 - len(cells))
            for column, new in edits[row].items():
                old = syntax.content(cells[column]).strip().replace('"', '""')
                if syntax.quoted.fullmatch(cells[column]) and old:
                    cells[column] = cells[column].replace(old, new.replace('"', '""'), 1)
                else:
                    cells[column] = cells[column].replace(old, _quoted(new), 1) if old else _quoted(new)
            splices.append((*match.span(1), delimiter.join(cells)))
    return mark + "".join(spliced(text, splices)).encode(encoding)


def render(columns: Columns, delimiter: str = ",") -> bytes:
    """A table as UTF-8. Numbers keep every digit, and an apostrophe guards text that would become a formula."""
    blocks = [delimiter.join(_texts(list(columns), "header"))]
    for start in range(0, max(map(len, columns.values())), _BLOCK_ROWS):
        cells = [_cells(values[start : start + _BLOCK_ROWS], header, delimiter) for header, values in columns.items()]
        blocks.append("\n".join(map(delimiter.join, zip(*cells, strict=True))))
    text = "\n".join([*blocks, ""])
    return (b"" if text.isascii() else codecs.BOM_UTF8) + text.encode()  # Excel needs the mark to see UTF-8


def _cells(values: NDArray[Any], header: str, delimiter: str) -> list[str]:
    if values.dtype == object:
        return _texts(values.tolist(), header)
    constant = bool((values == values[0]).all())
    text = "\n".join([*map(repr, values[: 1 if constant else None].tolist()), ""])
    text = text.replace(".0\n", "\n").replace("nan", "")
    if delimiter != ",":
        text = _THREE_DECIMALS.sub(r"\g<0>0", text)  # or 1.234 could be taken for 1234
    return text.split("\n")[:-1] * (len(values) if constant else 1)


def _texts(texts: list[str], header: str) -> list[str]:
    if "".join(texts).isdecimal():
        return texts
    check_writable(texts, header)
    spelt = {text: _quoted(guarded(text)) for text in set(texts)}
    return list(map(spelt.__getitem__, texts))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _SPECIAL.search(text) else text
