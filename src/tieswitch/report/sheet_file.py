"""Writing rows for people to work from, as CSV or as a workbook. Nothing here knows what the rows mean."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tieswitch.errors import InputError, OutputError
from tieswitch.files import replacing, write_bytes
from tieswitch.formats.cells.delimited import render
from tieswitch.formats.cells.grid import MAX_TEXT, Columns, as_column
from tieswitch.formats.cells.workbook import load_openpyxl
from tieswitch.formats.cells.workbook_writer import write_workbook
from tieswitch.report.text import clipped, one_line, sentence

Cells = Mapping[str, Sequence[str] | Sequence[float | None]]
"""A table, by column title. `None` is a blank among figures."""

_GENERAL = "General warnings"
_COLUMN_LETTERS, _WARNING_LETTERS = 45, 110
"""The widths beyond which a workbook's cells wrap."""


class Sheet(NamedTuple):
    """The arguments of `write_table` that follow the path."""

    title: str
    cells: Cells
    warnings: Sequence[str]


def check_sheet(path: Path) -> None:
    """Refuse a name with the wrong ending, or a workbook without its extra, before any work is done."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: a switching sheet's name must end in .csv or .xlsx")
    if path.suffix.lower() == ".xlsx":
        load_openpyxl()


def write_table(path: Path, title: str, cells: Cells, warnings: Sequence[str]) -> None:
    """Write a table whole or not at all, with the `warnings` that concern all of its rows.

    A workbook has the table on the sheet `title`, and the warnings on a second. A CSV file stays one plain table, so
    it has them in a last column, on the first row.
    """
    check_sheet(path)
    sentences = [sentence(warning) for warning in warnings]
    if path.suffix.lower() == ".csv":
        rows = max(map(len, cells.values()))
        general = ["" if row else " ".join(sentences) for row in range(rows)]
        write_bytes(path, render(_columns({**cells, _GENERAL: general})))
        return
    with replacing(path) as draft:
        try:
            write_workbook(draft, {title: _columns(cells), _GENERAL: _columns({_GENERAL: sentences})})
        except OutputError as error:
            raise OutputError(str(error).replace(str(draft), str(path))) from error
        _fit_to_paper(draft)


def _columns(cells: Cells) -> Columns:
    return {title: as_column(values, lambda text: one_line(clipped(text, MAX_TEXT))) for title, values in cells.items()}


def _fit_to_paper(path: Path) -> None:
    """Widen and wrap cells so that no name or warning is cut off, and print each sheet one page wide."""
    openpyxl = load_openpyxl()
    book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()))
    wrapped = openpyxl.styles.Alignment(wrap_text=True, vertical="top")
    for sheet in book:
        widest = _WARNING_LETTERS if sheet.title == _GENERAL else _COLUMN_LETTERS
        for title, *column in sheet.columns:
            texts = [*title.value.split(), *(str(cell.value or "") for cell in column)]
            sheet.column_dimensions[title.column_letter].width = min(widest, max(map(len, texts)) + 3)
            for cell in (title, *column):
                cell.alignment = wrapped
        sheet.print_title_rows, sheet.print_options.gridLines = "1:1", True
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.sheet_properties.pageSetUpPr = openpyxl.worksheet.properties.PageSetupProperties(fitToPage=True)
        sheet.oddFooter.left.text = f"Page &P of &N. Read the sheet {_GENERAL} before switching."
    book.save(path)
