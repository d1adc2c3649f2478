"""Writing a new workbook."""

import io
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tieswitch.errors import InputError
from tieswitch.files import replacing
from tieswitch.formats.sheets.cells import Columns, check_writable, letters, needs_guard
from tieswitch.formats.sheets.workbook import MAX_SHEET_ROWS, check_unpacked_size, load_openpyxl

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
        book = openpyxl.Workbook(write_only=True)
        for name, columns in sheets.items():
            _fill(openpyxl, book.create_sheet(name), columns)
        content = io.BytesIO()
        book.save(content)
        check_unpacked_size(zipfile.ZipFile(content))  # or it could not be read again
        scratch.write_bytes(content.getvalue())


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
