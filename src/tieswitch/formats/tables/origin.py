"""Writing back to the user's own file, where only the status cells change."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.files import read_bytes
from tieswitch.formats.cells import workbook
from tieswitch.formats.cells.delimited import ENDINGS, SPACES, CsvGrid, edit_csv
from tieswitch.formats.cells.grid import Part, guarded
from tieswitch.formats.cells.sheet import Sheet
from tieswitch.formats.cells.workbook_editor import edit_workbook
from tieswitch.formats.tables.book import FOLDER, Book, kind_of
from tieswitch.formats.tables.sources import infer_sources
from tieswitch.formats.tables.status import Status
from tieswitch.network.columns import Ints
from tieswitch.network.model import Network, Origin, ReadOptions


class Place(NamedTuple):
    """Where elements stand in a sheet: `rows` has the row number of each, or 0 for one that the sheet lacks."""

    name: str
    place: str
    delimiter: str
    header_row: int
    width: int
    rows: Ints
    branch_column: int | None
    """In a sheet of switches, the column that names their branches."""
    ends_in_remarks: bool

    @classmethod
    def of(cls, sheet: Sheet, rows: Ints) -> "Place":
        header, last = sheet.header, sheet.rows.max(initial=0)
        more = sheet.positions.get("switch.branch"), any(row > last for row in sheet.remarks)
        return cls(sheet.name, sheet.place, header.delimiter, header.row, len(sheet.columns), rows, *more)


class ReadOnly(Origin):
    """Tables in which the states cannot be set, so that they are written afresh."""

    rewritable = False


@dataclass(frozen=True, eq=False)
class TablesOrigin(Origin):
    """`status` has the state of each switch as it was read."""

    kind: str
    files: dict[str, bytes]
    branches: Place
    switches: Place
    status: Status
    sources_inferred: bool
    given_kv: float | None
    """The voltage of `--kv`, if the file does not say the same."""
    options: ReadOptions

    def written_back(self, network: Network) -> tuple[dict[str, bytes], list[str]]:
        """The files in the network's state, and notes. A column is added only if they would not read without it."""
        edits: dict[str, dict[int, dict[int, str]]] = defaultdict(lambda: defaultdict(dict))
        notes = []
        added = {self.branches.name: self.branches.width, self.switches.name: self.switches.width}

        def add(place: Place, title: str, cells: list[str]) -> None:
            cells = [title, *cells, *[""] * (len(place.rows) - len(cells))]
            for row, cell in zip([place.header_row, *place.rows.tolist()], cells, strict=True):
                if row:
                    edits[place.name][row][added[place.name]] = guarded(cell)
            added[place.name] += 1
            notes.append(f"a column {title} was added, without which the new state would not read back")

        closed = network.switches.closed
        words = (self.status.open_word, self.status.closed_word)
        changed = np.flatnonzero(closed != self.status.closed)
        switches = self.switches
        if len(new := changed[switches.rows[changed] == 0]):
            switches = _with_rows_for(switches, new)
            lines = network.branches.id[network.switches.branch[new]].tolist()
            for row, line in zip(switches.rows[new].tolist(), lines, strict=True):
                edits[switches.name][row][switches.branch_column or 0] = guarded(line)
            notes.append(f"line {listed(lines)} has no switch, so a row was added to {switches.place} to hold it open")
        if self.status.column is not None:
            for row, state in zip(switches.rows[changed].tolist(), closed[changed].tolist(), strict=True):
                edits[switches.name][row][self.status.column] = words[state]
        elif len(changed):
            add(switches, "status", [words[state] for state in closed.tolist()])
        if len(changed) and self.sources_inferred and not _shows_sources(network):
            sources = network.buses.id[network.sources.bus].tolist()
            if self.options.columns:
                notes.append(f"the rows no longer show the sources; read it with --source {','.join(sources)}")
            else:
                add(self.branches, "source_bus", sources)
        if self.options.columns or self.options.source or self.options.ties:
            notes.append("read it with the same --columns and --source, if any, but without --ties")
        if self.given_kv is not None:
            notes.append(f"the file does not state the voltage that was used; read it with --kv {self.given_kv:.10g}")
        if self.kind in workbook.ENDINGS:
            return {name: edit_workbook(content, edits) for name, content in self.files.items()}, notes
        delimiters = {place.name: place.delimiter for place in (self.branches, self.switches)}
        return self.files | {name: edit_csv(self.files[name], delimiters[name], edits[name]) for name in edits}, notes


def origin_of(
    path: Path,
    book: Book,
    places: tuple[Place, Place],
    status: Status,
    inferred: bool,
    kv: float | None,
    options: ReadOptions,
) -> Origin:
    """Where a table has the user's titles or shares its file, cells can change but no row or column can be added."""
    grids, kind = list(book.grids.values()), kind_of(path)
    files = {grid.name: grid.content for grid in grids if isinstance(grid, CsvGrid)}
    fixed = any(grid.given or isinstance(grid, Part) for grid in grids)
    editable = len(files) == len(grids) if kind == FOLDER else kind in (*ENDINGS, *workbook.ENDINGS)
    if not editable or places[1].delimiter == SPACES or (fixed and (status.column is None or not places[1].rows.all())):
        return ReadOnly()
    return TablesOrigin(kind, files or {path.name: read_bytes(path)}, *places, status, inferred, kv, options)


def _with_rows_for(place: Place, new: Ints) -> Place:
    """The place with rows under its last for the elements `new`."""
    if place.ends_in_remarks:
        raise InputError(f"{place.place}: opened lines need rows of their own; remove the notes under the table")
    rows = place.rows.copy()
    rows[new] = rows.max(initial=place.header_row) + 1 + np.arange(len(new))
    return place._replace(rows=rows)


def _shows_sources(network: Network) -> bool:
    try:
        found = infer_sources(network.buses.id, network.branches, network.switches, network.loads)
    except InputError:
        return False
    return np.array_equal(found, network.sources.bus)
