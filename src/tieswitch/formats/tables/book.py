"""The tables in whatever was given, and which of them holds which element."""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from tieswitch.errors import InputError, listed
from tieswitch.files import decode, read_bytes
from tieswitch.formats.cells import delimited, workbook
from tieswitch.formats.cells.delimited import CsvGrid
from tieswitch.formats.cells.finding import blocks, give_titles, sample
from tieswitch.formats.cells.grid import Grid, Part, located, word
from tieswitch.formats.cells.headers import HEAD_ROWS, find_header
from tieswitch.formats.cells.numbers import is_number
from tieswitch.formats.matpower import matrices
from tieswitch.formats.tables.schema import DEMAND, ELEMENT_OF_SHEET, VOCABULARIES
from tieswitch.network.elements import TABLES
from tieswitch.network.model import ReadOptions

FOLDER = "folder"
_ALL_ENDINGS = (*delimited.ENDINGS, *workbook.ALL_ENDINGS, ".dat", ".m", ".mat")


@dataclass(frozen=True)
class Book:
    """The grids that hold a network, by element."""

    grids: dict[str, Grid]
    notes: list[str]


def kind_of(path: Path) -> str:
    """`FOLDER`, or the file's ending."""
    return FOLDER if path.is_dir() or not path.suffix else path.suffix.lower()


def element_named(name: str, loosely: bool = False) -> str | None:
    """The element that a sheet, file or matrix is named for: `loosely`, by one word of its name, as in Lines_33."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name) if loosely else []
    found = {ELEMENT_OF_SHEET.get(word(each)) for each in words} - {None}
    found = found - {"bus"} or found  # as in lines_33_bus
    return ELEMENT_OF_SHEET.get(word(name)) or (found.pop() if len(found) == 1 else None)


def table_files(folder: Path, endings: tuple[str, ...] = delimited.ENDINGS) -> list[Path]:
    """The files in a folder that may be tables. Hidden ones and the lock files of Office are not."""
    paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
    return [path for path in paths if path.suffix.lower() in endings and not path.is_dir()]


def fields_of(grid: Grid, element: str) -> set[str]:
    """What a grid's titles would mean in this element's table."""
    with suppress(InputError):
        return header.fields() if (header := find_header(grid, VOCABULARIES[element])) else set()
    return set()


def holds(grid: Grid, element: str) -> bool:
    """Whether a grid has the header of this element's table."""
    fields, found = VOCABULARIES[element].fields, fields_of(grid, element)
    needed = {key for key, field in fields.items() if field.filled and (element != "branch" or not field.units)}
    return bool(found) and needed <= found


def find_tables(path: Path) -> list[Grid]:
    """Every table in a file or folder. A folder's other files count only if its CSV files are not a whole network."""
    if kind_of(path) != FOLDER:
        return _in_file(path)
    grids: list[Grid] = [CsvGrid(file, file.name) for file in table_files(path)]
    if any(element_named(grid.label) == "branch" or holds(grid, "branch") for grid in grids):
        return grids
    grids = []
    for file in table_files(path, _ALL_ENDINGS):
        with suppress(InputError):  # a stray file need not be readable, and if it was needed it is missed
            found = [grid for grid in _in_file(file) if sample(grid).width > 1 and sample(grid).rows]
            for grid in found:
                grid.label = f"{file.stem}.{grid.label}" if len(found) > 1 else file.stem
                grid.place = ", ".join(filter(None, [file.name, grid.place]))
            grids += found
    return grids


def _in_file(path: Path) -> list[Grid]:
    ending = path.suffix.lower()
    if ending in workbook.ALL_ENDINGS:
        return workbook.sheets(path)
    if ending == ".mat":
        return matrices.in_mat_file(read_bytes(path))
    whole = CsvGrid(path)
    if ending != ".m" and holds(whole, "branch") and fields_of(whole, "branch") & DEMAND:
        return [whole]
    whole.delimiters()  # which refuses what is no text
    text = decode(whole.content)[0]
    return matrices.in_script(text) if re.search(r"\w *= *\[", text) else blocks(whole)


def open_book(grids: list[Grid], options: ReadOptions) -> Book:
    """Titles from `--columns` decide first, then names. Other tables are searched only while the load is missing."""
    for table, titles in options.titles().items():
        give_titles(_meant(grids, table, len(titles)), titles)
    found: dict[str, Grid] = {}
    for grid in grids:
        element = _by_titles(grid) if grid.given else element_named(grid.label)
        if grid.given and grid.given.titles and not element:
            raise located("--columns must name from and to, or the buses of loads, generators or sources", grid.place)
        if not element or ((element == "settings" or options.columns) and not holds(grid, element)):
            continue
        if found.setdefault(element, grid) is not grid:
            raise InputError(f"{found[element].place} and {grid.place} are the same table; remove or rename one")
    if "branch" not in found:
        tables = [grid for grid in grids if holds(grid, "branch")] or list(grids if len(grids) == 1 else ())
        if len(tables) != 1:
            cause = f"{'several have' if tables else 'none has'} the columns from and to"
            raise InputError(f"no table is named branches, and {cause}: {_names(tables or grids) or 'there is none'}")
        found = {element: grid for element, grid in found.items() if grid is not tables[0]} | {"branch": tables[0]}
    notes = []
    if "load" not in found and not any(
        fields_of(found[each], each) & DEMAND for each in found.keys() & {"bus", "branch"}
    ):
        others = {grid: _by_titles(grid) for grid in grids if grid not in found.values()}
        for element in [each for each in TABLES if each in others.values() and each not in found]:
            tables = [grid for grid, each in others.items() if each == element]
            if len(tables) > 1:
                raise InputError(f"{_names(tables)} could each hold the {TABLES[element]}; choose with --columns")
            found[element] = tables[0]
            if element_named(tables[0].label, loosely=True) != element:
                notes.append(f"{tables[0].place} is taken to hold the {TABLES[element]}, by its titles")
    if unused := [grid for grid in grids if grid not in found.values() and not grid.given and _has_numbers(grid)]:
        nouns = "files" if isinstance(unused[0], CsvGrid) else "tables" if isinstance(unused[0], Part) else "sheets"
        notes.append(f"{nouns} that were not used: {_names(unused)}")
    return Book(found, notes)


def _meant(grids: list[Grid], table: str, width: int) -> Grid:
    """The table that `--columns` means: by its name or number, or else the only one of that width."""
    found = [grid for grid in grids if table.casefold() in ("", grid.label.casefold(), grid.name.casefold())]
    if not table and len(found) > 1:
        found = [grid for grid in grids if sample(grid).width == width]
    found = found or [grid for number, grid in enumerate(grids, 1) if table == str(number)]
    if len(found) != 1:
        known = listed([f"{number} ({grid.place or grid.label})" for number, grid in enumerate(grids, 1)], 20)
        raise InputError(f"--columns must name one table before =, not {table!r}; the tables are {known or 'none'}")
    return found[0]


def _by_titles(grid: Grid) -> str | None:
    if holds(grid, "branch"):
        return "branch"
    named, fields = element_named(grid.label, loosely=True), fields_of(grid, "bus")
    if named not in (None, "bus", "branch") and holds(grid, str(named)):
        return named
    if fields.isdisjoint({"bus.id", "bus.name", "bus.site"}):
        return "source" if grid.given and "source.bus" in fields else None
    only_loads = all(key.startswith("load.") or key in ("bus.id", "bus.site") for key in fields)
    if only_loads and fields & DEMAND and holds(grid, "load") and (grid.given or named != "bus"):
        return "load"
    return "bus" if fields & DEMAND or named == "bus" or grid.given else None


def _has_numbers(grid: Grid) -> bool:
    if isinstance(grid, CsvGrid):
        return True
    rows = list(islice(grid.rows(""), HEAD_ROWS + 1))
    return len(rows) > HEAD_ROWS or any(any(map(is_number, row)) or sum(map(bool, row)) > 1 for row in rows)


def _names(grids: list[Grid]) -> str:
    return listed([repr(grid.name if grid.place == grid.name else grid.label) for grid in grids], 20)
