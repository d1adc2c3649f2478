"""Finding a table by its numbers, where no title is understood: how its cells are parted, and where it starts."""

import re
from collections import Counter
from itertools import islice, pairwise
from statistics import median
from typing import NamedTuple

from tieswitch.formats.cells.delimited import SPACES
from tieswitch.formats.cells.grid import Given, Grid, Part, located, trimmed
from tieswitch.formats.cells.numbers import is_number

SAMPLE_ROWS = 5000
MAX_TABLES = 200
_GOES_ON = re.compile(r"\bties?\b", re.IGNORECASE)  # a heading within a table, over rows that may be shorter


class Sample(NamedTuple):
    """A grid's first rows: those above the numbers, and those from there on that have any."""

    delimiter: str
    above: list[list[str]]
    rows: list[list[str]]
    width: int


def _figures(row: list[str]) -> int:
    return sum(is_number(cell) and len(cell.split()) == 1 for cell in map(str.strip, row))


def sample(grid: Grid) -> Sample:
    """The delimiter is the one that gives the most rows of one width. A comma, which numbers hold too, comes late."""

    def regularity(delimiter: str) -> int:
        widths = Counter(len(row) for row in islice(grid.rows(delimiter), SAMPLE_ROWS) if _figures(row) > 1)
        return max(widths.values(), default=0)

    options = sorted(grid.delimiters(), key=",".__eq__)
    delimiter = max(options if isinstance(grid, Part) or not options[0] else [*options, SPACES], key=regularity)
    rows = [list(map(trimmed, row)) for row in islice(grid.rows(delimiter), SAMPLE_ROWS)]
    counts = list(map(_figures, rows))
    usual = median([count for count in counts if count] or [0])
    is_data = (2 * count > usual or 0 < count == sum(map(bool, row)) for count, row in zip(counts, rows, strict=True))
    start = next((number for number, found in enumerate(is_data) if found), len(rows))
    while 0 < start < len(rows) and _is_sparse_data(rows[start - 1], rows[start]):
        start -= 1
    while start < len(rows) - 1 and _counts_columns(rows[start]):
        start += 1
    data = [row for row, count in zip(rows[start:], counts[start:], strict=True) if count]
    width = max((column + 1 for row in data + rows[:start][-1:] for column, cell in enumerate(row) if cell), default=0)
    return Sample(delimiter, rows[:start], data, max(map(len, data), default=0) if delimiter == SPACES else width)


def _is_sparse_data(row: list[str], below: list[str]) -> bool:
    """Such as a line with no load: numbers side by side, and no more words than the next row but for its two ends."""
    words, usual = (sum(map(bool, each)) - _figures(each) for each in (row, below))
    has_ids = all(cell or not under for cell, under in zip(row[:2], below, strict=False))
    return has_ids and words <= usual + 2 and any(_figures(list(pair)) == 2 for pair in pairwise(row))


def _counts_columns(row: list[str]) -> bool:
    """pandas titles columns 0, 1, 2 and so on, and papers number them from 1."""
    cells = list(filter(None, row))
    return any(len(cells) > 2 + first and cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def give_titles(grid: Grid, titles: list[str]) -> None:
    """Put titles in place of the grid's own. Blank columns on the left need none, nor do titled ones on the right."""
    delimiter, above, rows, width = sample(grid)
    own = above[-1] if above and delimiter != SPACES else []
    if any(titles):
        blank = min((next(at for at, cell in enumerate(row) if cell) for row in rows), default=0)
        width = max(width, min(len(titles), max(map(len, rows), default=0)))  # blank columns on the right
        titles = [""] * min(blank, width - len(titles)) + titles
        if len(titles) + sum(map(bool, own[len(titles) : width])) != width:
            cause = f"--columns gives {len(titles)} titles for {width} columns; write _ for each that is not wanted"
            raise located(cause, grid.place)
    grid.given = Given(delimiter, len(above), titles + own[len(titles) : width] if any(titles) else [])
    if any(re.match(r"[-+.]?\d", cell) for row in above for cell in row):
        grid.notes = (*grid.notes, f"the rows above row {grid.skipped + len(above) + 1} are taken to be titles")


def blocks(grid: Grid) -> list[Grid]:
    """The tables of a text. One starts where, after a gap, the rows have another width or titles of their own."""
    delimiter, width = sample(grid).delimiter, 0
    starts: list[int] = []
    gap: list[list[str]] = []
    for number, row in enumerate(grid.rows(delimiter)):
        if _figures(row) < 2:
            gap.append(list(filter(None, map(trimmed, row))))
            continue
        text = " ".join(map(" ".join, gap))
        titled = ":=" in text or (len(gap) > 1 and any(each[1:] and not _GOES_ON.match(each[0]) for each in gap))
        if not starts or titled or (gap and len(row) != width and not _GOES_ON.search(text)):
            blank = gap.index([]) if [] in gap[:-1] else 0  # what comes before a blank row ends the table above
            starts.append(number - len(gap) + blank if starts else 0)
            width = len(row)
        gap = []
    if len(starts) > MAX_TABLES:
        raise located(f"there are {len(starts):,} tables; the limit is {MAX_TABLES}", grid.place)
    if len(starts) < 2 and delimiter != SPACES:
        return [grid]
    rows, stops = list(grid.rows(delimiter)), [*starts[1:], None]
    parts: list[Grid] = []
    for number, (start, stop) in enumerate(zip(starts, stops, strict=False), 1):
        part = Part(grid.name, f"table {number}" if len(starts) > 1 else grid.place, rows[start:stop], delimiter, start)
        part.label = grid.label if len(starts) == 1 else str(number)
        parts.append(_spaced(part) if delimiter == SPACES else part)
    return parts or [grid]


def _spaced(part: Part) -> Part:
    """Spaces part the words of a title too, and cannot show a blank cell."""
    _, above, rows, width = sample(part)
    part.hint = " ".join(next(filter(None, reversed(above)), []))
    part.cells[: len(above)] = [row if len(row) == width else [" ".join(row)] for row in above]
    if any(len(row) < width for row in rows):
        part.notes = (f"some rows have fewer than {width} cells, and are taken to lack the last ones",)
    return part
