"""The rows under a header as columns, without blank rows and remarks.

Columns are packed, so that a million cells take little more memory than their text.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, compress, islice, repeat, zip_longest

import numpy as np
from numpy.typing import NDArray

from tieswitch.formats.cells.grid import DASHES, FAILED, LABEL, TOTAL, Grid, check_size, located, trimmed
from tieswitch.formats.cells.headers import Header
from tieswitch.formats.cells.numbers import is_number

Mask = NDArray[np.bool_]
BLOCK_ROWS = 256  # few enough that the garbage collector never sees the rows grow old
Rows = NDArray[np.int64]


@dataclass(frozen=True)
class Column:
    """Cells in blocks. A CSV block is one string, parted by NUL; a workbook's cells stay apart, with their types."""

    blocks: list[str | Sequence[str]]
    filled: Mask
    kept: Mask | None = None

    def block(self, number: int) -> Sequence[str]:
        """`BLOCK_ROWS` of the cells as they were read, whatever `where` has left out."""
        block = self.blocks[number]
        return block.split("\0") if isinstance(block, str) else block

    def tolist(self) -> list[str]:
        cells = chain.from_iterable(map(self.block, range(len(self.blocks))))
        return list(cells if self.kept is None else compress(cells, self.kept.tobytes()))

    def where(self, mask: Mask) -> "Column":
        kept = np.ones(len(mask), dtype=bool) if self.kept is None else self.kept.copy()
        kept[kept.copy()] = mask
        return Column(self.blocks, self.filled[mask], kept)


class ColumnBuilder:
    """Takes a column block by block, and trims its cells."""

    def __init__(self, pack: bool, blank_blocks: int) -> None:
        self._pack = pack
        self._blocks: list[str | Sequence[str]] = [("",) * BLOCK_ROWS] * blank_blocks
        self._filled = bytearray(BLOCK_ROWS * blank_blocks)

    def add(self, cells: Sequence[str]) -> None:
        text = "".join(cells)
        if " " in text or not (text.isascii() and text.isprintable()) or ("-" in text and not DASHES.isdisjoint(cells)):
            cells = list(map(trimmed, cells))
        self._blocks.append("\0".join(cells) if self._pack else cells)
        self._filled += b"\1" * len(cells) if all(cells) else bytes(map(bool, cells))

    def column(self) -> Column:
        return Column(self._blocks, np.frombuffer(self._filled, dtype=bool))


def read_body(grid: Grid, header: Header) -> tuple[list[Column], Rows, dict[int, str]]:
    """The columns, the row number of each of their cells, and the first cell of each row left out as a remark."""
    columns = _columns(grid, header)
    filled = np.zeros(len(columns[0].filled), dtype=np.int64)
    for cells in columns:
        filled += cells.filled
    remark = _remarks(columns, header, filled)
    kept = (filled > 0) & ~remark
    numbers = np.arange(len(kept)) + header.last_row + 1
    for cells in columns[len(header.titles) :] if header.delimiter else ():
        if (extra := kept & cells.filled).any():
            hint = "; put numbers with a decimal comma in quotes" if header.delimiter == "," else ""
            raise located(f"there are more cells than titles{hint}", grid.place, f"row {numbers[extra.argmax()]}")
    left_out = zip(*(cells.where(remark).tolist() for cells in columns), strict=True) if remark.any() else ()
    remarks = {row: next(filter(None, cells)) for row, cells in zip(numbers[remark].tolist(), left_out, strict=True)}
    return [cells.where(kept) for cells in columns], numbers[kept], remarks


def _columns(grid: Grid, header: Header) -> list[Column]:
    check_size(grid.known_rows(), len(header.titles), grid.place)
    pack = bool(header.delimiter)
    columns = [ColumnBuilder(pack, 0) for _ in header.titles]
    rows = islice(grid.rows(header.delimiter), header.last_row - grid.skipped, None)
    done = 0
    while block := list(islice(rows, BLOCK_ROWS)):
        width = max(len(columns), *map(len, block))
        check_size(done * BLOCK_ROWS + len(block), width, grid.place)
        columns += [ColumnBuilder(pack, done) for _ in range(width - len(columns))]
        turned = chain(zip_longest(*block, fillvalue=""), repeat(("",) * len(block)))
        for column, cells in zip(columns, turned, strict=False):
            column.add(cells)
        done += 1
    return [column.column() for column in columns]


def _remarks(columns: list[Column], header: Header, filled: Rows) -> Mask:
    """Headings, notes and totals. A row that might be faulty data is kept, so that it gets an error."""
    fields = {index: title.field for index, title in enumerate(header.titles) if title.field}
    needs_numbers = any(field.filled and field.units for field in fields.values())
    complete = filled > 0
    for index, field in fields.items():
        if field.filled:
            complete &= columns[index].filled

    @lru_cache(maxsize=1)
    def block(number: int) -> list[tuple[str, ...]]:
        return list(zip(*(column.block(number) for column in columns), strict=True))

    def is_remark(row: int, trailing: bool) -> bool:
        cells = block(row // BLOCK_ROWS)[row % BLOCK_ROWS]
        first = next(filter(None, cells))
        if TOTAL.fullmatch(first):
            # A last row that sums every column looks complete, but an id such as Total is written guarded.
            field = fields.get(cells.index(first))
            return not (complete[row] and needs_numbers) or (trailing and not (field and field.filled))
        if trailing and not complete[row] and LABEL.match(first) and FAILED.isdisjoint(cells):
            return True
        numbers = any(field.units and is_number(cells[index]) for index, field in fields.items())
        if numbers or is_number(first) or not FAILED.isdisjoint(cells):
            return False
        apart = row > 0 and not filled[row - 1]
        prose = LABEL.match(first) is not None or (trailing and len(first.split()) > (1 if apart else 2))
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
