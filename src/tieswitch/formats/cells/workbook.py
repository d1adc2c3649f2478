"""Reading the cells of a workbook, within limits."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Any

from tieswitch.errors import InputError
from tieswitch.extras import require
from tieswitch.files import read_bytes
from tieswitch.formats.cells.grid import UNCALCULATED, Grid, Part, Typed, as_damage, check_size, guarded, located, spelt

ENDINGS = (".xlsx", ".xlsm")
READ_ONLY = (".xls", ".xlsb", ".ods")
ALL_ENDINGS = (*ENDINGS, *READ_ONLY)
XLSX = "an .xlsx workbook"
MAX_SHEET_ROWS = 1_048_576
MAX_UNPACKED_BYTES = 2**30
MAX_PART_BYTES = 2**25
"""For styles and the other parts that openpyxl holds as whole trees."""

_WHOLE_TREE = re.compile(r"(styles|workbook|types\]|core|custom)\.xml$|\.rels$", re.IGNORECASE)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
_RESULT = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)\s*<(?:\w+:)?v>(?!0?<)")
_LITERALS = re.compile(r'"[^"]*"|\\.|_.')


def load_openpyxl() -> Any:
    return require("openpyxl", extra="excel", purpose="an Excel workbook")


def check_unpacked_size(archive: zipfile.ZipFile) -> None:
    """`zipfile` never yields more than a part declares, so the declared sizes can be trusted."""
    size = sum(part.file_size for part in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"the workbook unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}, so use CSV")
    for part in archive.infolist():
        if part.file_size > MAX_PART_BYTES and _WHOLE_TREE.search(part.filename):
            raise InputError(f"{part.filename} unpacks to {part.file_size:,} bytes; the limit is {MAX_PART_BYTES:,}")


def has_results(xml: bytes) -> bool:
    """Whether a sheet has a formula whose saved value is neither missing nor zero."""
    return _RESULT.search(xml) is not None


def sheets(path: Path) -> list[Grid]:
    """The sheets of a file with one of `ALL_ENDINGS`."""
    content = read_bytes(path)
    return list(Workbook(content).grids) if path.suffix.lower() in ENDINGS else _other_sheets(content)


class Workbook:
    """The sheets of a workbook. Each is parsed when its rows are asked for."""

    def __init__(self, content: bytes) -> None:
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old .xls workbook, or one with a password; name it .xls, or save it as .xlsx")
        self.content = content
        with as_damage(XLSX):
            self.archive = zipfile.ZipFile(io.BytesIO(content))
            check_unpacked_size(self.archive)
            self.grids = [WorkbookGrid(self, sheet) for sheet in self._load(data_only=True).worksheets]

    def _load(self, data_only: bool) -> Any:
        openpyxl = load_openpyxl()
        # About drawings, validation and the like, which only saving through openpyxl would lose.
        warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")
        return openpyxl.load_workbook(io.BytesIO(self.content), read_only=True, data_only=data_only, keep_links=False)

    @cached_property
    def formulas(self) -> Any:
        return self._load(data_only=False)

    @cached_property
    def zeros_are_placeholders(self) -> bool:
        """Some libraries save 0 for every formula, and ask the spreadsheet program to calculate on loading."""
        main = b"".join(self.archive.read(name) for name in self.archive.namelist() if name.endswith("workbook.xml"))
        asks = re.search(rb'fullCalcOnLoad="(1|true)"', main) is not None
        return asks and not any(has_results(self.archive.read(grid.part)) for grid in self.grids)


class WorkbookGrid(Grid):
    """One sheet. `part` is its file in the archive."""

    def __init__(self, book: Workbook, sheet: Any) -> None:
        self._book = book
        self._sheet = sheet
        self.name = self.label = sheet.title
        self.place = f"sheet {sheet.title!r}"
        self.part: str = sheet._worksheet_path

    @cached_property
    def _has_formulas(self) -> bool:
        return _FORMULA.search(self._book.archive.read(self.part)) is not None

    def rows(self, delimiter: str) -> Iterator[list[str]]:
        with as_damage(XLSX, self.place):
            formulas = _rows(self._book.formulas[self.name]) if self._has_formulas else repeat(())
            width = 0
            for number, (cells, twins) in enumerate(zip(_rows(self._sheet), formulas, strict=False), 1):
                if number > MAX_SHEET_ROWS:
                    raise located(f"there are more than {MAX_SHEET_ROWS:,} rows", self.place)
                row = list(map(_text, cells))
                for column, twin in enumerate(twins):
                    if twin.data_type == "f" and self._lacks_value(cells[column]):
                        row[column] = UNCALCULATED
                width += len(row)
                check_size(number, -(-width // number), self.place)
                while row and not row[-1]:
                    row.pop()
                yield row

    def _lacks_value(self, cell: Any) -> bool:
        if cell.value is None:
            return bool(cell.data_type != "str")  # the type of a result that is empty text
        return cell.value == 0 and self._book.zeros_are_placeholders


def _other_sheets(content: bytes) -> list[Grid]:
    """The sheets of a workbook with one of the endings `READ_ONLY`."""
    calamine = require("python_calamine", extra="excel", purpose="an .xls or .ods workbook")
    grids: list[Grid] = []
    with as_damage("an .xls or .ods workbook"):
        if content.startswith(b"PK"):
            check_unpacked_size(zipfile.ZipFile(io.BytesIO(content)))
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            check_size(sheet.total_height + 1, sheet.total_width + 1, name)
            rows = [list(map(spelt, row)) for row in sheet.to_python(skip_empty_area=False)]
            grids.append(Part(name, f"sheet {name!r}", rows))
            if any(sum(isinstance(cell, Typed) for cell in row) and "" in row[sheet.start[1] :] for row in rows):
                grids[-1].notes = ("some cells are blank, as a formula's error would also be in this kind of file",)
            if any("%" in cell or "percent" in cell.lower() for row in rows for cell in row):
                grids[-1].notes += ("in this kind of file, a cell that is formatted to show 80% is read as 0.8",)
    return grids


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # many programs declare a wrong size, which would cut the table short
    return sheet.iter_rows()


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if cell.has_style and "%" in _LITERALS.sub("", cell.number_format):
            return Typed(f"{value * 100:.15g}%")
        return Typed(repr(value))
    if isinstance(value, str) and cell.has_style and cell.style_array.quotePrefix:
        return guarded(value)
    return spelt(value)
