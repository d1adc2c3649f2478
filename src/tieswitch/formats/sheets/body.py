"""The rows under a header: turned into columns, without blank rows and remarks."""

import re
from itertools import chain, islice, repeat, zip_longest

import numpy as np
from numpy.typing import NDArray

from tieswitch.formats.sheets.cells import DASHES, FAILED, TOTAL, Grid, check_size, located, trimmed
from tieswitch.formats.sheets.headers import Header
from tieswitch.formats.sheets.numbers import is_number

Cells = NDArray[np.object_]
Rows = NDArray[np.int64]

_BLOCK_ROWS = 256  # few enough that the garbage collector never sees the rows grow old
_LABEL = re.compile(r"#(?!\d)|//|[%*]|[^\W\d][\w ]*:(?: |$)|(?:notes?|end|tie (?:lines|switches))$", re.IGNORECASE)


def read_body(grid: Grid, header: Header) -> tuple[list[Cells], Rows, Rows]:
    """The columns, the row number of each of their cells, and the rows that were left out as remarks."""
    columns = _columns(grid, header)
    filled = np.zeros(len(columns[0]), dtype=np.int64)
    for cells in columns:
        filled += cells != ""
    remark = _remarks(columns, header, filled)
    kept = (filled > 0) & ~remark
    numbers = np.arange(len(kept)) + header.last_row + 1
    for cells in columns[len(header.titles) :] if header.delimiter else ():
        if (extra := kept & (cells != "")).any():
            hint = "; put numbers with a decimal comma in quotes" if header.delimiter == "," else ""
            raise located(f"there are more cells than titles{hint}", grid.place, f"row {numbers[extra.argmax()]}")
    return [cells[kept] for cells in columns], numbers[kept], numbers[remark]


def _columns(grid: Grid, header: Header) -> list[Cells]:
    columns: list[list[str]] = [[] for _ in header.titles]
    rows = islice(grid.rows(header.delimiter), header.last_row, None)
    count = 0
    while block := list(islice(rows, _BLOCK_ROWS)):
        width = max(len(columns), *map(len, block))
        check_size(count + len(block), width, grid.place)
        columns += [[""] * count for _ in range(width - len(columns))]
        turned = chain(zip_longest(*block, fillvalue=""), repeat(("",) * len(block)))
        for column, cells in zip(columns, turned, strict=False):
            if cells.count(cells[0]) == len(cells):
                column += [trimmed(cells[0])] * len(cells)  # one string for all saves much memory
            elif " " in (text := "".join(cells)) or not text.isprintable() or not DASHES.isdisjoint(cells):
                column += map(trimmed, cells)
            else:
                column += cells
        count += len(block)
    return [np.array(columns.pop(0), dtype=object) for _ in range(len(columns))]


def _remarks(columns: list[Cells], header: Header, filled: Rows) -> NDArray[np.bool_]:
    """Headings, notes and totals. A row that might be faulty data is kept, so that it gets an error."""
    fields = {index: title.field for index, title in enumerate(header.titles) if title.field}
    needs_numbers = any(field.filled and field.units for field in fields.values())
    complete = filled > 0
    for index, field in fields.items():
        if field.filled:
            complete &= columns[index] != ""

    def is_remark(row: int, trailing: bool) -> bool:
        cells = [column[row] for column in columns]
        first = next(filter(None, cells))
        if TOTAL.fullmatch(first):
            return not (complete[row] and needs_numbers)
        numbers = any(field.units and is_number(cells[index]) for index, field in fields.items())
        if numbers or is_number(first) or not FAILED.isdisjoint(cells):
            return False
        apart = row > 0 and not filled[row - 1]
        prose = _LABEL.match(first) is not None or (trailing and len(first.split()) > (1 if apart else 2))
        if filled[row] == 1:
            return not complete[row] or (prose and (apart or len(fields) > 1))
        return prose and (needs_numbers or not complete[row])

    remark = np.zeros(len(filled), dtype=bool)
    for row in np.flatnonzero((filled > 0) & ~complete):
        remark[row] = is_remark(int(row), trailing=False)
    for row in np.flatnonzero(filled)[:0:-1]:
        if not is_remark(int(row), trailing=True):
            break
        remark[row] = True
    return remark
