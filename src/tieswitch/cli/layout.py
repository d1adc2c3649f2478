"""Numbers, tables and lists as lines of plain text."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len

from tieswitch.cli.terminal import printable

if TYPE_CHECKING:
    from tieswitch import Network

MOST_ROWS = 40


def figure(value: float | None, decimals: int, unit: str = "") -> str:
    return "-" if value is None else f"{value:z,.{decimals}f}{unit}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def size_of(network: "Network") -> str:
    buses = counted(int((~network.buses.auxiliary).sum()), "bus", "buses")
    switches = counted(len(network.switches), "switch", "switches")
    return f"{buses}, {counted(len(network.sources), 'source')}, {switches} of which {len(network.open):,} open"


def heading(network: "Network") -> str:
    return f"{network.name}: {size_of(network)}"


def table(rows: Iterable[Sequence[str]], align: str) -> list[str]:
    """Columns aligned by `<` or `>`. Unlike Rich's tables these never wrap or cut a cell, which may be an id."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(cell: str, width: int, side: str) -> str:
        gap = " " * (width - cell_len(cell))
        return cell + gap if side == "<" else gap + cell

    return [
        "  ".join(padded(*each) for each in zip(row, widths, align, strict=True) if each[1]).rstrip() for row in cells
    ]


def rest(total: int, shown: int, where: str = "--json lists them all") -> list[str]:
    """The line that ends a list that was cut short."""
    return [f"... and {total - shown:,} more; {where}."] if total > shown else []


def paragraphs(*blocks: Iterable[str]) -> list[str]:
    """The blocks that are not empty, with a blank line between them."""
    return [line for block in map(list, blocks) if block for line in ("", *block)][1:]


def wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 100, break_on_hyphens=False, break_long_words=False)
