"""Reading tables, or else saying all that is wrong with them and what to try."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from tieswitch.errors import InputError, TablesError
from tieswitch.files import decode, read_bytes
from tieswitch.formats.cells.finding import sample
from tieswitch.formats.cells.grid import Grid
from tieswitch.formats.cells.sheet import read_sheet
from tieswitch.formats.tables.book import find_tables, holds, open_book
from tieswitch.formats.tables.exports import read_export
from tieswitch.formats.tables.guesses import guess
from tieswitch.formats.tables.origin import ReadOnly
from tieswitch.formats.tables.reader import Reader
from tieswitch.formats.tables.schema import VOCABULARIES
from tieswitch.network.model import Network, ReadOptions, with_origin

_SHOWN_ROWS = 3


def read(path: Path, options: ReadOptions) -> Network:
    """Read the tables of a workbook, a folder, a text or a MATLAB file."""
    grids = find_tables(path)
    with np.errstate(all="ignore"):  # validation refuses whatever an absurd voltage or base leads to
        try:
            return Reader(open_book(grids, options)).network(path, options)
        except InputError as error:
            refusal = error
        if not options.columns and (network := read_export(grids, path, options)):
            return with_origin(network, ReadOnly())
        with suppress(InputError):  # a table that cannot even be looked at
            refusal = _explained(str(refusal), path, grids, options)
        raise refusal


def _explained(problem: str, path: Path, grids: list[Grid], options: ReadOptions) -> TablesError:
    """The guesses are tried, which also brings out the problems that lie behind the first."""
    samples = {number: (grid, sample(grid)) for number, grid in enumerate(grids, 1)}
    tables = {
        f"{number}. {grid.place or path.name}": [
            *filter(any, [[grid.hint], *each.above[-2:]]),
            *each.rows[:_SHOWN_ROWS],
        ]
        for number, (grid, each) in samples.items()
    }
    text = "\n".join(" ".join(row) for _, each in samples.values() for row in each.above + each.rows[: _SHOWN_ROWS * 3])
    guessed, problems = guess(grids, options, decode(read_bytes(path))[0] if path.suffix in (".m", ".dat") else text)
    source = guessed.pop("source", ())
    trial = replace(replace(options, **guessed), columns=(*options.columns, *guessed.get("columns", ())))
    later = list(_problems(path, grids, trial))
    if later and source and later != (fewer := list(_problems(path, grids, replace(trial, source=source)))):
        guessed["source"], later = source, [*later[:1], *fewer]
    shown = guessed or not any(holds(grid, "branch") for grid in grids)  # or else the fault is in a row
    return TablesError(list(dict.fromkeys([problem, *problems, *later])), tables if shown else {}, guessed)


def _problems(path: Path, grids: list[Grid], options: ReadOptions) -> Iterator[str]:
    """What stops the reader, and the first bad cell in each column of numbers."""
    try:
        Reader(open_book(grids, options)).network(path, options)
    except InputError as error:
        yield str(error)
        with suppress(InputError):
            for element, grid in open_book(grids, options).grids.items():
                sheet = read_sheet(grid, VOCABULARIES[element])
                for key in [key for key in sheet.positions if sheet.title(key).unit]:
                    try:
                        sheet.numbers(key)
                    except InputError as other:
                        yield str(other)
