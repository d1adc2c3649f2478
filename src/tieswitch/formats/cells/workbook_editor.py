"""Changing cells in a workbook's own XML. Saving through openpyxl would drop charts and every formula's value."""

import io
import re
import zipfile
from collections.abc import Mapping
from html import escape

from tieswitch.errors import InputError
from tieswitch.formats.cells.grid import Edits, Typed, as_damage, letters, located
from tieswitch.formats.cells.workbook import XLSX, Workbook, has_results
from tieswitch.formats.shared.splicing import Splice, spliced

_ROW = re.compile(r"<((?:\w+:)?)row\b([^<>]*?)(?:/>|>(.*?)</\1row>)", re.DOTALL)
_CELL = re.compile(r"<((?:\w+:)?)c\b([^<>]*?)(?:/>|>(.*?)</\1c>)", re.DOTALL)
_REFERENCE = re.compile(r"""\sr=["']([A-Z]*)(\d+)["']""")
_STYLE = re.compile(r"""\ss=["']\d+["']""")
_SPANS = re.compile(r"""\sspans=["'][^"']*["']""")
_EXTENT = re.compile(r'(<(?:\w+:)?dimension ref="\w+:)([A-Z]{1,3})(\d{1,7})')
_CALCULATION = re.compile(rb"<(?:\w+:)?calcPr\b(?![^<>]*fullCalcOnLoad)")


def edit_workbook(content: bytes, edits: Mapping[str, Edits]) -> bytes:
    """The workbook with some cells changed, by sheet name. Each keeps its style, and missing rows are added."""
    book = Workbook(content)
    grids = {grid.part: grid for grid in book.grids if edits.get(grid.name)}
    if not grids:
        return content
    edited = io.BytesIO()
    with as_damage(XLSX), zipfile.ZipFile(edited, "w") as archive:
        stale = any(has_results(book.archive.read(grid.part)) for grid in book.grids)
        for part in book.archive.infolist():
            xml = book.archive.read(part)
            if grid := grids.get(part.filename):
                xml = _sheet(xml.decode("latin-1"), edits[grid.name], grid.place).encode("latin-1", "xmlcharrefreplace")
            elif stale and part.filename.endswith("workbook.xml"):
                xml = _CALCULATION.sub(rb'\g<0> fullCalcOnLoad="1"', xml)  # a formula may depend on the new cells
            archive.writestr(zipfile.ZipInfo(part.filename, part.date_time), xml, zipfile.ZIP_DEFLATED)
    return edited.getvalue()


def _index(column: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(column))) - 1


def _sheet(xml: str, edits: Edits, place: str) -> str:
    def new_row(number: int, attributes: str, cells: str) -> str:
        return f"<{prefix}row{attributes}>{_row(cells, prefix, number, edits[number], place)}</{prefix}row>"

    splices: list[Splice] = []
    end, number, waiting = 0, 0, sorted(edits, reverse=True)
    for row in _ROW.finditer(xml):
        prefix, attributes, cells = row.groups("")
        number, end = int(reference[2]) if (reference := _REFERENCE.search(attributes)) else number + 1, row.end()
        while waiting and waiting[-1] <= number:
            if (edited := waiting.pop()) == number:
                splices.append((*row.span(), new_row(number, _SPANS.sub("", attributes), cells)))
            else:
                splices.append((row.start(), row.start(), new_row(edited, f' r="{edited}"', "")))
    if not end:
        raise InputError(f"{place} is stored in a way that cannot be edited; save it again, or write CSV instead")
    splices += [(end, end, new_row(each, f' r="{each}"', "")) for each in reversed(waiting)]

    def extent(old: re.Match[str]) -> str:
        return f"{old[1]}{letters(max(_index(old[2]), *map(max, edits.values())))}{max(int(old[3]), *edits)}"

    return _EXTENT.sub(extent, "".join(spliced(xml, splices)), 1)


def _row(xml: str, prefix: str, number: int, edits: Mapping[int, str], place: str) -> str:
    cells, column = {}, -1
    for cell in _CELL.finditer(xml):
        column = _index(reference[1]) if (reference := _REFERENCE.search(cell[2])) else column + 1
        cells[column] = cell[0]
    for column, text in edits.items():
        old = cells.get(column, "")
        if re.search(rf"<{prefix}f[ />]", old):
            cause = "the cell must change but holds a formula; paste its value over it, or write CSV instead"
            raise located(cause, place, f"row {number}", f"column {letters(column)}")
        style = _STYLE.search(old.partition(">")[0])
        start = f'<{prefix}c r="{letters(column)}{number}"{style[0] if style else ""}'
        cells[column] = f"{start}{_value(text, prefix)}</{prefix}c>"
    return "".join(cells[column] for column in sorted(cells)) + _CELL.sub("", xml)


def _value(text: str, prefix: str) -> str:
    if isinstance(text, Typed):
        truth = {"TRUE": ' t="b"', "FALSE": ' t="b"'}.get(text, "")
        return f"{truth}><{prefix}v>{int(text == 'TRUE') if truth else text}</{prefix}v>"
    plain = escape(text).encode("ascii", "xmlcharrefreplace").decode()
    return f' t="inlineStr"><{prefix}is><{prefix}t>{plain}</{prefix}t></{prefix}is>' if text else ">"
