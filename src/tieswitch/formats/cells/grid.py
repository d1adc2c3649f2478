"""Cells and grids of them: what CSV files and workbooks have in common."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tieswitch.errors import InputError, TieswitchError

MAX_ROWS = 20_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 100_000_000
MAX_TEXT = 32_767

Columns = Mapping[str, NDArray[Any]]
"""A table to write, by header. A column holds floats (NaN is blank) or `str` objects."""
Edits = Mapping[int, Mapping[int, str]]
"""New cells by row, counted from 1, and column, counted from 0."""

UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula that was saved without its value."""
FAILED = frozenset(
    {UNCALCULATED, "#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!"}
)
DASHES = frozenset({"-", "--", "---", "\N{EN DASH}", "\N{EM DASH}"})
TOTAL = re.compile(r"(?i:(?:grand )?totals?(?: load)?|sum|summe):?")
LABEL = re.compile(r"(?i:#(?!\d)|//|```|[%*]|[^\W\d][\w ]*+:(?: |$)|(?:notes?|end|tie lines|tie switches)$)")
"""How a remark starts."""
WHOLE = re.compile(r"(-?\d+)[.,]0+")
"""An id that some program turned from 1 into 1.0."""

_PADDING = r"[\s\ufeff\u200b]"
_PADDED = re.compile(rf"^{_PADDING}+|(?<!{_PADDING}){_PADDING}++\Z")
_FORMULA = r"(?!-\d+\Z)[-=+@\uff0b\uff0d\uff1d\uff20]"  # the full-width signs start one too
_GUARDED = re.compile(
    rf"'|{_FORMULA}|{LABEL.pattern}|{_PADDING}|(?:.*{_PADDING}|{WHOLE.pattern}|{TOTAL.pattern})\Z", re.DOTALL
)
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SYMBOLS = str.maketrans({"ω": "ohm", "μ": "u", "%": "percent", "°": "deg", "/": "per", "#": "no"})


class Typed(str):
    """A workbook's number or truth value, spelt as Python does. It owes nothing to a locale."""


class CellError(Exception):
    """A cell does not hold what it should. `row` is its place among those given, which the caller can locate."""

    def __init__(self, cause: str, row: int = 0) -> None:
        super().__init__(cause)
        self.row = row


class Given(NamedTuple):
    """Titles from the user, for the rows below the first `rows_above`. None at all means that it is not wanted."""

    delimiter: str
    rows_above: int
    titles: list[str]


class Grid:
    """Rows of cells, not yet understood."""

    name: str
    label: str
    """How the user names it: as `name`, but a file has no ending."""
    place: str
    """How messages name it; empty for a file that stands alone."""
    skipped = 0
    """How many rows of its file come before it."""
    hint = ""
    """A comment above it, which may say what its columns are."""
    given: Given | None = None
    notes: tuple[str, ...] = ()

    def delimiters(self) -> list[str]:
        """The ways in which its rows might be split, the likeliest first."""
        return [""]

    def rows(self, delimiter: str) -> Iterator[list[str]]:
        """Every row from the first, blank ones too."""
        raise NotImplementedError

    def known_rows(self) -> int:
        """How many rows there are, if that is quick to tell; else 0."""
        return 0

    def doubts(self, delimiter: str) -> list[str]:
        """What may have gone wrong in taking its text from the file."""
        return []


class Part(Grid):
    """Cells in memory: a matrix, a block of a text, or a sheet that a library has read."""

    def __init__(self, name: str, place: str, cells: list[list[str]], delimiter: str = "", skipped: int = 0) -> None:
        self.name, self.label, self.place = name, name, place
        self.cells, self.delimiter, self.skipped = cells, delimiter, skipped

    def delimiters(self) -> list[str]:
        return [self.delimiter]

    def rows(self, delimiter: str) -> Iterator[list[str]]:
        return iter(self.cells)


def spelt(value: object) -> str:
    """A value that a library has read, as a cell."""
    if isinstance(value, int | float):
        return Typed(str(value).upper() if isinstance(value, bool) else repr(value).removesuffix(".0"))
    return str(value)


def letters(column: int) -> str:
    """A spreadsheet's name for a column that is counted from 0."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def located(cause: str, *places: str) -> InputError:
    """An error at the places that are known."""
    place = ", ".join(filter(None, places))
    return InputError(f"{place}: {cause}" if place else cause)


def shown(cell: str) -> str:
    """A cell, quoted and cut short for a message."""
    return repr(cell if len(cell) <= 40 else f"{cell[:40]}...")


@contextmanager
def as_damage(what: str, place: str = "") -> Iterator[None]:
    """Libraries report a damaged file with exceptions of every type, and a panic in Rust is not even an `Exception`."""
    try:
        yield
    except (TieswitchError, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException as error:
        raise located(f"this is not {what}, or it is damaged ({' '.join(str(error).split()):.100})", place) from error


def check_size(rows: int, columns: int, place: str) -> None:
    """Refuse a table that is past the limits."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"
        raise located(f"the table has reached {rows:,} by {columns:,} cells; the limits are {limits}", place)


def word(text: str) -> str:
    """Text without what people vary: case, accents, spacing, punctuation and symbols for units."""
    if whole := WHOLE.fullmatch(text):
        return whole[1]
    plain = unicodedata.normalize("NFKD", text).casefold().translate(_SYMBOLS)
    return "".join(filter(str.isalnum, plain)) or text.strip()


def trimmed(cell: str) -> str:
    """A cell without padding; a dash is a blank. What follows an apostrophe is kept as it is."""
    if cell[:1] == "'" or isinstance(cell, Typed):
        return cell
    text = cell.strip()
    if not text.isascii():
        text = _PADDED.sub("", text)
    return "" if text in DASHES else text


def needs_guard(text: str) -> bool:
    """Whether a spreadsheet would run this text as a formula, or reading would change it."""
    return text in FAILED or text in DASHES or _GUARDED.match(text) is not None


def guarded(text: str) -> str:
    """Text with an apostrophe before it, if it needs one."""
    return f"'{text}" if needs_guard(text) else text


def unguarded(cell: str) -> str:
    """Text without the apostrophe that guards it. One that guards nothing belongs to the text."""
    return cell[1:] if cell[:1] == "'" and (cell[1:].isdecimal() or needs_guard(cell[1:])) else cell


def as_column(values: Sequence[Any], text: Callable[[Any], str]) -> NDArray[Any]:
    """A column to write: numbers with None as a blank or, if there is anything else, the `text` of each value."""
    if any(isinstance(value, str | bool | tuple) for value in values):
        return np.array(list(map(text, values)), dtype=object)
    return np.array(values, dtype=float)


def check_writable(texts: list[str], header: str) -> None:
    """Refuse text that no spreadsheet can hold."""
    if _UNWRITABLE.search("".join(texts)) or max(map(len, texts), default=0) > MAX_TEXT:
        text = next(each for each in texts if _UNWRITABLE.search(each) or len(each) > MAX_TEXT)
        raise InputError(f"the {header} {shown(text)} has a control character, or over {MAX_TEXT:,} characters")
