"""Which sheet or file holds which element."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from tieswitch.errors import InputError, listed
from tieswitch.files import read_bytes
from tieswitch.formats.cells import delimited, workbook
from tieswitch.formats.cells.delimited import CsvGrid
from tieswitch.formats.cells.grid import Grid, word
from tieswitch.formats.cells.headers import HEAD_ROWS, find_header
from tieswitch.formats.cells.numbers import is_number
from tieswitch.formats.tables.schema import ELEMENT_OF_SHEET, VOCABULARIES

FOLDER = "folder"


@dataclass(frozen=True)
class Book:
    """The grids that hold a network, by element, and the files that they are in."""

    grids: dict[str, Grid]
    files: dict[str, bytes]
    notes: list[str]


def kind_of(path: Path) -> str:
    """`FOLDER`, or the file's ending."""
    return FOLDER if path.is_dir() or not path.suffix else path.suffix.lower()


def element_of_file(path: Path) -> str | None:
    """The element that a file in a folder is named for."""
    return ELEMENT_OF_SHEET.get(word(path.stem))


def table_files(folder: Path) -> list[Path]:
    """The files in a folder that may be tables. Hidden ones and the lock files of Office are not."""
    paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
    return [path for path in paths if path.suffix.lower() in delimited.ENDINGS and not path.is_dir()]


def holds(grid: Grid, element: str) -> bool:
    """Whether a grid has the header of this element's table."""
    fields = VOCABULARIES[element].fields
    needed = {key for key, field in fields.items() if field.filled and (element != "branch" or not field.units)}
    with suppress(InputError):
        header = find_header(grid, VOCABULARIES[element])
        return header is not None and needed <= header.fields()
    return False


def open_book(path: Path) -> Book:
    kind = kind_of(path)
    if kind == FOLDER:
        files = [CsvGrid(file, file.name) for file in table_files(path)]
        grids, unused = _sort(files, [element_of_file(file.path) for file in files], "file")
        contents = {file.name: file.content for file in files if file not in unused}
        return Book(grids, contents, _unused("files", unused))
    if kind in workbook.ENDINGS:
        book = workbook.Workbook(read_bytes(path))
        grids, unused = _sort(book.grids, [ELEMENT_OF_SHEET.get(word(grid.name)) for grid in book.grids], "sheet")
        return Book(grids, {path.name: book.content}, _unused("sheets", list(filter(_has_numbers, unused))))
    file = CsvGrid(path)
    return Book({"branch": file}, {path.name: file.content}, [])


def _sort(grids: Sequence[Grid], elements: list[str | None], noun: str) -> tuple[dict[str, Grid], list[Grid]]:
    found: dict[str, Grid] = {}
    for grid, element in zip(grids, elements, strict=True):
        if element == "settings" and not holds(grid, element):
            continue
        if element and found.setdefault(element, grid) is not grid:
            raise InputError(f"{found[element].place} and {grid.place} are the same table; remove or rename one")
    if "branch" not in found:
        tables = [grid for grid in grids if holds(grid, "branch")] or list(grids if len(grids) == 1 else ())
        if len(tables) != 1:
            names = listed([repr(grid.name) for grid in tables or grids]) or "none"
            none = f"none has the columns from and to; the {noun}s are"
            cause = "several have the columns from and to" if tables else none
            raise InputError(f"no {noun} is named branches, and {cause}: {names}")
        found = {element: grid for element, grid in found.items() if grid is not tables[0]} | {"branch": tables[0]}
    return found, [grid for grid in grids if grid not in found.values()]


def _has_numbers(grid: Grid) -> bool:
    rows = list(islice(grid.rows(""), HEAD_ROWS + 1))
    return len(rows) > HEAD_ROWS or any(any(map(is_number, row)) or sum(map(bool, row)) > 1 for row in rows)


def _unused(nouns: str, grids: list[Grid]) -> list[str]:
    return [f"{nouns} that were not used: {listed([repr(grid.name) for grid in grids], 20)}"] if grids else []
