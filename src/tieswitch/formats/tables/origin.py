"""Writing back to the user's own file, where only the status cells change."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.sheets import workbook
from tieswitch.formats.sheets.cells import needs_guard
from tieswitch.formats.sheets.delimited import edit_csv
from tieswitch.formats.sheets.sheet import Sheet
from tieswitch.formats.sheets.workbook_editor import edit_workbook
from tieswitch.formats.tables.sources import infer_sources
from tieswitch.formats.tables.status import Status
from tieswitch.network.columns import Ints
from tieswitch.network.model import Network, Origin


class Place(NamedTuple):
    """Where elements stand in a sheet: `rows` has the row number of each."""

    name: str
    place: str
    delimiter: str
    header_row: int
    width: int
    rows: Ints

    @classmethod
    def of(cls, sheet: Sheet, rows: Ints) -> "Place":
        return cls(sheet.name, sheet.place, sheet.header.delimiter, sheet.header.row, len(sheet.columns), rows)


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

    def written_back(self, network: Network) -> tuple[dict[str, bytes], list[str]]:
        """The files in the network's state, and notes. A column is added only if they would not read without it."""
        edits: dict[str, dict[int, dict[int, str]]] = defaultdict(lambda: defaultdict(dict))
        notes = []
        added = {self.branches.name: self.branches.width, self.switches.name: self.switches.width}

        def add(place: Place, title: str, cells: list[str]) -> None:
            cells = [title, *cells, *[""] * (len(place.rows) - len(cells))]
            for row, cell in zip([place.header_row, *place.rows.tolist()], cells, strict=True):
                edits[place.name][row][added[place.name]] = f"'{cell}" if needs_guard(cell) else cell
            added[place.name] += 1
            notes.append(f"a column {title} was added, without which the new state would not read back")

        closed = network.switches.closed
        words = (self.status.open_word, self.status.closed_word)
        changed = np.flatnonzero(closed != self.status.closed)
        if self.status.column is not None:
            for row, state in zip(self.switches.rows[changed].tolist(), closed[changed].tolist(), strict=True):
                edits[self.switches.name][row][self.status.column] = words[state]
        elif len(changed):
            add(self.switches, "status", [words[state] for state in closed.tolist()])
        if len(changed) and self.sources_inferred and not _shows_sources(network):
            add(self.branches, "source_bus", network.buses.id[network.sources.bus].tolist())
        if self.given_kv is not None:
            notes.append(f"the file does not state the voltage that was used; read it with --kv {self.given_kv:.10g}")
        if self.kind in workbook.ENDINGS:
            return {name: edit_workbook(content, edits) for name, content in self.files.items()}, notes
        delimiters = {place.name: place.delimiter for place in (self.branches, self.switches)}
        return self.files | {name: edit_csv(self.files[name], delimiters[name], edits[name]) for name in edits}, notes


def _shows_sources(network: Network) -> bool:
    try:
        found = infer_sources(network.buses.id, network.branches, network.switches, network.loads)
    except InputError:
        return False
    return np.array_equal(found, network.sources.bus)
