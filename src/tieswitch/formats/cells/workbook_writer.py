"""Writing a new workbook."""

import io
import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from tieswitch.errors import InputError
from tieswitch.files import replacing
from tieswitch.formats.cells.grid import Columns, check_writable, letters, needs_guard
from tieswitch.formats.cells.workbook import MAX_SHEET_ROWS, check_unpacked_size, load_openpyxl

_NO_ROOM = "the folder for temporary files is full, or cannot be written"
_INTEGER = re.compile(r"0|[1-9][0-9]{0,10}")  # spreadsheets show longer ones with an exponent


def write_workbook(path: Path, sheets: Mapping[str, Columns]) -> None:
    """Write one sheet for each table, whole or not at all. Text is stored as text, never as a formula."""
    openpyxl = load_openpyxl()
    for name, columns in sheets.items():
        for header, values in columns.items():
            if len(values) >= MAX_SHEET_ROWS:
                raise InputError(f"{len(values):,} {name} are more than a sheet holds; write CSV instead")
            if values.dtype == object:
                check_writable(values.tolist(), header)
    with replacing(path) as scratch:
        content = _packed(openpyxl, sheets)
        archive = zipfile.ZipFile(content)
        check_unpacked_size(archive)  # or it could not be read again
        parts = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/sheet"))
        if not all(part.rstrip().endswith(b"</worksheet>") for part in parts):  # lxml can miss a failed last write
            raise OSError(_NO_ROOM)
        scratch.write_bytes(content.getvalue())


def _packed(openpyxl: Any, sheets: Mapping[str, Columns]) -> io.BytesIO:
    """openpyxl streams each sheet to a temporary file, and through lxml a failure there is no `OSError`."""
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    try:
        for name, columns in sheets.items():
            sheet = book.create_sheet(name)
            _fill(openpyxl, sheet, columns)
            sheet.close()
        book.save(content)
    except BaseException as error:
        for sheet in book.worksheets:
            with suppress(Exception):  # or the open stream complains when it is collected
                sheet.close()
        if type(error).__name__ == "SerialisationError":
            raise OSError(f"{_NO_ROOM} ({error})") from error
        raise
    return content


def _fill(openpyxl: Any, sheet: Any, columns: Columns) -> None:
    def typed(text: str, data_type: str) -> Any:
        cell = openpyxl.cell.WriteOnlyCell(sheet, text)
        cell.data_type = data_type
        if data_type == "s" and needs_guard(text):
            cell.quotePrefix = True  # stays text when the user edits it
        return cell

    def stored(value: str | float) -> Any:
        if isinstance(value, str):
            return int(value) if _INTEGER.fullmatch(value) else typed(value, "s") if value else None
        if value != value:
            return None
        return value if float(f"{value:.16g}") == value else typed(repr(value), "n")  # openpyxl keeps 16 digits

    sheet.freeze_panes = "A2"
    titles = [typed(header, "s") for header in columns]
    for index, title in enumerate(titles):
        title.font = openpyxl.styles.Font(name="Calibri", size=11, bold=True)
        sheet.column_dimensions[letters(index)].width = max(12, len(title.value) + 3)
    sheet.append(titles)
    for row in zip(*(values.tolist() for values in columns.values()), strict=True):
        sheet.append(list(map(stored, row)))
