"""Assembling a network from whichever sheets hold its elements."""

from pathlib import Path
from typing import Any

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.cells.grid import located
from tieswitch.formats.cells.sheet import Sheet, read_sheet
from tieswitch.formats.shared.file_limits import without_pinned_voltages
from tieswitch.formats.shared.stated import closed_but_for
from tieswitch.formats.tables import buses
from tieswitch.formats.tables.book import Book
from tieswitch.formats.tables.branches import read_branches
from tieswitch.formats.tables.fault_columns import owners, with_fault_columns
from tieswitch.formats.tables.injections import INJECTIONS, marked_sources, read_injections, read_sources
from tieswitch.formats.tables.limits import in_service, notes_on, with_source_limits
from tieswitch.formats.tables.origin import Place, origin_of
from tieswitch.formats.tables.schema import IS_SOURCE, VAGUE, VOCABULARIES, keys
from tieswitch.formats.tables.sources import infer_sources
from tieswitch.formats.tables.status import Status
from tieswitch.formats.tables.switches import switches_of_rows, switches_of_sheet, with_switch_column
from tieswitch.formats.tables.values import rows_of, stated
from tieswitch.network.columns import Bools, Floats, Ints, Table, index_of, is_first
from tieswitch.network.elements import TABLES, Branches, Buses, Sources, Switches
from tieswitch.network.model import Network, ReadOptions, rows_named, with_origin
from tieswitch.network.validation import ElementError

_SLACK_WORDS = {each for each, is_source in IS_SOURCE.items() if is_source}


def _defining(element: str) -> list[str]:
    """The columns that show a sheet to hold such elements. The others only say more of them."""
    return [key for key in keys(element) if key not in (f"{element}.in_service", "switch.device", "switch.rating_a")]


class Reader:
    """The rows of branches and of buses are at hand throughout, since other elements may stand in them."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.notes = list(book.notes)
        self.places: dict[str, Place] = {}
        self.lines = self._sheet("branch")
        if "switch" not in book.grids:
            self.lines = with_switch_column(self.lines)
        self.lines.need("branch.from_bus", "branch.to_bus", "branch.r_ohm", "branch.x_ohm")
        self.nodes = self._sheet("bus") if "bus" in book.grids else None
        if not len(self.lines) and self.nodes is None:
            raise self.lines.error("there are no rows under the header")
        # A row with a to bus and nothing of a branch only describes that bus.
        self.is_branch = self.lines.given(*(key for key in keys("branch") + keys("switch") if key != "branch.to_bus"))
        self.branch_rows = self.lines.where(self.is_branch)
        ids = buses.mentioned_ids(self.lines) if self.nodes is None else buses.listed_ids(self.nodes)
        self.bus_ids, self.bus_index = np.array(ids, dtype=object), index_of(ids)
        self.start = np.full(len(self.lines), -1)
        self.start[self.is_branch] = rows_of(self.branch_rows, "branch.from_bus", self.bus_index, "bus")
        self.end = rows_of(self.lines, "branch.to_bus", self.bus_index, "bus")

    def network(self, path: Path, options: ReadOptions) -> Network:
        name, frequency_hz = self._settings()
        nodes, given_kv = self._buses(options.kv)
        ends = self.start[self.is_branch], self.end[self.is_branch]
        branches = read_branches(self.branch_rows, *ends, nodes.kv, frequency_hz)
        self.places["branch"] = Place.of(self.lines, self.branch_rows.rows)
        switches, status = self._switches(branches, nodes.kv, options.all_lines)
        switches = switches.replace(closed=closed_but_for(options.ties, branches, switches))
        if status.column is None and len(switches) and switches.closed.all():
            cause = "there is no column status, so every switch is closed"
            self.notes.append(str(located(cause, self.places["switch"].place)))
        tables: dict[str, Any] = {TABLES[element]: self._injections(element) for element in INJECTIONS}
        sources = named = self._sources(tables["loads"].bus, bool(options.source))
        if sources is None and options.source:
            bus = rows_named(nodes, options.source, "--source", ("bus", "buses"))
            sources = Sources(id=self.bus_ids[bus], bus=bus)
        elif sources is None:
            bus = infer_sources(self.bus_ids, branches, switches, tables["loads"])
            sources = Sources(id=self.bus_ids[bus], bus=bus)
            self.notes.append(f"sources, taken to be the buses that no closed row feeds: {listed(sources.id.tolist())}")
        if "source" not in self.book.grids:
            sources = self._with_limits(sources)
        self.notes += notes_on(self.lines) + (notes_on(self.nodes) if self.nodes else [])
        tables |= {"buses": nodes, "branches": branches, "switches": switches, "sources": sources}
        try:
            network = Network(**tables, name=name, frequency_hz=frequency_hz or 50.0, notes=tuple(self.notes))
        except ElementError as error:
            place = self.places.get(error.element)
            raise (located(str(error), place.place, f"row {place.rows[error.row]}") if place else error) from None
        places, inferred = (self.places["branch"], self.places["switch"]), named is None and not options.source
        origin = origin_of(path, self.book, places, status, inferred, given_kv, options)
        return with_origin(without_pinned_voltages(network), origin)

    def _sheet(self, element: str) -> Sheet:
        return read_sheet(self.book.grids[element], VOCABULARIES[element])

    def _settings(self) -> tuple[str, float | None]:
        if "settings" not in self.book.grids:
            return "", stated(self.lines, "frequency_hz")
        sheet = self._sheet("settings")
        settings = next(iter(sheet.texts("name")), ""), stated(sheet, "frequency_hz")
        self.notes += notes_on(sheet)
        return settings

    def _buses(self, kv: float | None) -> tuple[Buses, float | None]:
        count = len(self.bus_ids)
        columns = buses.columns_at_ends(self.lines, self.start, self.end, count)
        if self.nodes is None:
            rows = np.zeros(count, dtype=np.int64)
            for end in (self.start, self.end):
                rows[end[end >= 0][::-1]] = self.lines.rows[end >= 0][::-1]
            self.places["bus"] = Place.of(self.lines, rows)
        else:
            own = buses.listed_columns(self.nodes)
            for name in sorted(own.keys() & columns.keys()):
                other = (own[name][self.end] != columns[name][self.end]) & self.lines.given(f"bus.{name}")
                self.lines.refuse(other, "the to bus has another value in its own row", f"bus.{name}")
            columns |= own
            self.places["bus"] = Place.of(self.nodes, self.nodes.rows)
        in_file = columns.get("kv", np.full(count, np.nan))
        columns["kv"] = buses.voltages(in_file, kv, self.bus_ids.tolist())
        return Buses(id=self.bus_ids, **columns), None if (in_file == kv).any() else kv

    def _switches(self, branches: Branches, kv: Floats, all_lines: bool) -> tuple[Switches, Status]:
        own_sheet = "switch" in self.book.grids
        if own_sheet:
            self._refuse_second_place("switch", self.book.grids["switch"].place, [self.lines])
            sheet = self._sheet("switch")
            branch = rows_of(sheet, "switch.branch", index_of(branches.id.tolist()), "branch")
            switches, status, rows, notes = switches_of_sheet(sheet, branch, branches, kv, all_lines)
        else:
            sheet = self.branch_rows
            switches, status, rows, notes = switches_of_rows(sheet, branches, kv, all_lines)
        self.notes += notes
        switches = with_fault_columns(switches, "switch", sheet, owners(sheet, rows), own_sheet)
        self.notes += notes_on(sheet) if own_sheet else []
        self.places["switch"] = Place.of(sheet, rows)
        return switches, status._replace(closed=switches.closed)

    def _refuse_second_place(self, element: str, first: str, sheets: list[Sheet]) -> None:
        for sheet in sheets:
            for key in filter(sheet.__contains__, _defining(element)):
                if sheet.title(key).name not in VAGUE:
                    raise sheet.error(f"{TABLES[element]} are also given in {first}; keep them in one place", key)

    def _injections(self, element: str) -> Table:
        sheets = [sheet for sheet in (self.nodes, self.lines) if sheet is not None]
        hosts = [sheet for sheet in sheets if any(map(sheet.__contains__, _defining(element)))]
        own_sheet = element in self.book.grids
        if own_sheet:
            self._refuse_second_place(element, self.book.grids[element].place, hosts)
            sheet = self._sheet(element)
            bus = rows_of(sheet, f"{element}.bus", self.bus_index, "bus")
            if element == "load" and not len(sheet):
                self.notes.append(str(sheet.error("there are no rows under the header, so there is no load")))
        elif hosts:
            sheet = hosts[0]
            self._refuse_second_place(element, sheet.place, hosts[1:])
            bus = self.end if sheet is self.lines else np.arange(len(sheet))
        else:
            if element == "load" and self.nodes is None:
                self.lines.need("load.p_kw")
            return INJECTIONS[element]()
        table, there = read_injections(sheet, element, bus, self.bus_ids, own_sheet)
        table = with_fault_columns(table, element, sheet, owners(sheet, sheet.rows[there]), own_sheet)
        if sheet is self.lines:
            self._check_at_to_bus(element, there)
        self.notes += notes_on(sheet) if own_sheet else []
        self.places[element] = Place.of(sheet, sheet.rows[there])
        return table

    def _check_at_to_bus(self, element: str, there: Bools) -> None:
        if "load_bus" in self.lines:
            elsewhere = np.array(self.lines.ids("load_bus"), dtype=object) != self.bus_ids[self.end]
            cause = f"{{}} is not the to bus, where a row's {element} stands; give {TABLES[element]} their own sheet"
            self.lines.refuse(there & elsewhere & self.lines.given("load_bus"), cause, "load_bus")
        again = there & self.is_branch & (self.start != self.end)  # a self-loop gets its own error
        again[np.flatnonzero(again)] = ~is_first(self.end[again])
        cause = f"an earlier row has a {element} at bus {{}}, which this may repeat or add to; give it once"
        self.lines.refuse(again, cause, "branch.to_bus")

    def _sources(self, loaded: Ints, told: bool) -> Sources | None:
        """From the first place that names any. The notes tell of the others, as columns that were not used."""
        sheets = [self._sheet("source")] if "source" in self.book.grids else [self.nodes, self.lines]
        for sheet in (each for each in sheets if each is not None):
            own_sheet = sheet is not self.nodes and sheet is not self.lines
            if own_sheet or "source.bus" in sheet:
                key = "source.bus"
                rows = sheet.where((sheet.given(key) | own_sheet) & in_service(sheet, "source"))
                bus = rows_of(rows, key, self.bus_index, "bus")
            elif told and "source.flag" not in sheet and not sheet.words("source.type") & _SLACK_WORDS:
                continue  # types in some code of their own, or none
            elif "source.flag" in sheet or "source.type" in sheet:
                key, marked = marked_sources(sheet)
                bus = np.arange(len(sheet))
                if sheet is self.lines:
                    bus = np.where(self.is_branch, self.start, self.end)
                    cause = "this marks the from bus as a source, yet it has a load; list ids in a column source_bus"
                    sheet.refuse(marked & self.is_branch & np.isin(bus, loaded), cause, key)
                rows, bus = sheet.where(marked), bus[marked]
            else:
                continue
            if not len(rows):
                raise sheet.error("no bus is named as a source", key)
            if not own_sheet and "source.id" not in sheet:  # a bus may be marked in each of its rows
                first = is_first(bus)
                rows, bus = rows.where(first), bus[first]
            sources = read_sources(rows, bus, self.bus_ids)
            if own_sheet:
                sources = with_source_limits(sources, rows, np.arange(len(rows)))
                sources = with_fault_columns(sources, "source", rows, np.arange(len(rows)), own_sheet)
                self.notes += notes_on(sheet)
            self.places["source"] = Place.of(sheet, rows.rows)
            return sources
        return None

    def _with_limits(self, sources: Sources) -> Sources:
        """Among buses or branches, a source's data is in the row that names it, or else in a row at its bus."""
        at_bus = np.full(len(self.bus_ids), -1)
        at_bus[sources.bus] = np.arange(len(sources))
        hosts = [(self.lines, np.where(self.is_branch, self.start, self.end))]
        hosts += [] if self.nodes is None else [(self.nodes, np.arange(len(self.nodes)))]
        named = self.places.get("source")
        for sheet, bus in hosts:
            owner = at_bus[bus]
            if named and named.place == sheet.place and ("source.bus" in sheet or "source.id" in sheet):
                owner = owners(sheet, named.rows)
            sources = with_fault_columns(with_source_limits(sources, sheet, owner), "source", sheet, owner, False)
        return sources
