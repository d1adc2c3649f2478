"""A column of cells, packed so that a million of them take little more memory than their text."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, compress

import numpy as np
from numpy.typing import NDArray

from tieswitch.formats.cells.cells import DASHES, trimmed

Mask = NDArray[np.bool_]
BLOCK_ROWS = 256  # few enough that the garbage collector never sees the rows grow old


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
