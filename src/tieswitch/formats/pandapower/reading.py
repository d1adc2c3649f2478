"""What every part of the reader works on: the net's tables, and its buses with their coordinates."""

import re
from math import nan
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.pandapower.document import AUXILIARY, Entries, table
from tieswitch.formats.pandapower.options import read_options
from tieswitch.formats.shared.draft import Draft
from tieswitch.formats.shared.fault_data import FAULT_COLUMNS, IGNORED, PRIORITY_ZERO
from tieswitch.formats.shared.frame import Frame, cells
from tieswitch.formats.shared.json_text import parse
from tieswitch.network.columns import Floats, Ints, Table

_OWN_NAMES = {"emergency_loading_percent": "max_loading_percent_nminus1"}
_NUMBER = r"\s*(-?\d{1,15}(?:\.\d*)?(?:[eE](?:-\d+|\+?0?\d))?)\s*"
_POINT = re.compile(rf"""coordinates["']\s*:\s*[\[(]{_NUMBER},{_NUMBER}[,\])]""")


class Reading(Draft):
    """A draft that starts with all of a net's buses, in the net's order. Those out of service are removed last."""

    def __init__(self, entries: Entries) -> None:
        super().__init__()
        self.entries = entries
        self.options = read_options(entries)
        self._tables: dict[str, Frame] = {}
        self.bus = bus = self.table("bus")
        self.kv = bus.positive("vn_kv")
        self.live = bus.flags("in_service")
        x, y = coordinates(entries, bus, self.notes)
        v_min_pu, v_max_pu = bus.limit("min_vm_pu"), bus.limit("max_vm_pu")
        self.buses.add(
            len(bus),
            **bus.labels(),
            kv=self.kv,
            v_min_pu=np.where(v_min_pu > 0, v_min_pu, nan),  # pandapower fills in 0 and 2 for "no limit"
            v_max_pu=np.where(v_max_pu == 2, nan, v_max_pu),
            x=x,
            y=y,
            auxiliary=bus.optional_flags(AUXILIARY),
        )

    def table(self, name: str) -> Frame:
        """One of the net's tables, which is parsed only once."""
        if name not in self._tables:
            self._tables[name] = table(self.entries, name)
        return self._tables[name]

    def in_service(self, name: str, *ends: str) -> Frame:
        """The elements of a table that are in service and have an end at a bus that is."""
        frame = self.table(name)
        return self.reaching(frame.where(frame.flags("in_service")), *ends)

    def reaching(self, frame: Frame, *ends: str) -> Frame:
        """The elements that have an end at a bus in service."""
        return frame.where(np.any([self.live[frame.rows_in(self.bus, end)] for end in ends], axis=0))

    def fault_data(self, frame: Frame, kind: type[Table]) -> dict[str, Any]:
        """The columns of a table that have the model's names, or pandapower's own for the same thing."""
        columns: dict[str, Any] = {}
        for column in FAULT_COLUMNS.get(kind, ()):
            for name in filter(frame.__contains__, (_OWN_NAMES.get(column, ""), column)):
                try:
                    if column == "remote":
                        columns[column] = frame.optional_flags(name)
                        continue
                    values = frame.rating(name) if column in _OWN_NAMES else frame.optional(name)
                    frame.refuse(values < 0, f"{name} is negative", name)
                    columns[column] = np.where(np.isnan(values), columns.get(column, nan), values)
                except InputError as error:
                    self.notes.append(f"{error}; {IGNORED}")
        if "priority" in columns:
            self.note(frame, columns["priority"] == 0, PRIORITY_ZERO)
        return columns

    def add_inner_buses(self, frame: Frame, suffix: str, beside: Ints) -> Ints:
        """One auxiliary bus for each element, with the voltage and the place of the bus `beside` it."""
        like = {column: self.buses[column][beside] for column in ("kv", "x", "y")}
        return self.buses.add(len(frame), id=frame.ids(suffix), auxiliary=True, **like)


def coordinates(entries: Entries, bus: Frame, notes: list[str]) -> Floats:
    """The buses' x and y. They only serve drawings, so a table that cannot be read adds to `notes`, and is left out."""
    points = np.full((len(bus), 2), nan)
    try:
        stored = entries.get("bus_geodata")
        is_gis = isinstance(stored, dict) and stored.get("_class") == "GeoDataFrame"
        old = _features(stored) if is_gis else table(entries, "bus_geodata")
        rows = old.find(bus.index)
        points[rows >= 0] = np.column_stack([old.limit("x"), old.limit("y")])[rows[rows >= 0]]
    except InputError as error:
        notes.append(f"the coordinates in bus_geodata are left out: {error}")
    matches = [_POINT.search(text) for text in bus.texts("geo").tolist()]
    found = [float(number) for match in matches if match for number in match.groups()]
    points[np.array([match is not None for match in matches], dtype=bool)] = np.reshape(found, (-1, 2))
    return points.T


def _features(stored: Any) -> Frame:
    """A GeoDataFrame, which a file holds as GeoJSON."""
    try:
        features = parse(stored["_object"])["features"]
        index = cells(int(each["id"]) for each in features)
        points = [_point(each) for each in features]
        columns = {name: cells(point[axis] for point in points) for axis, name in enumerate("xy")}
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        raise InputError("it is not a collection of GeoJSON features") from error
    return Frame.of("bus_geodata", columns, index)


def _point(feature: Any) -> Any:
    geometry, properties = feature.get("geometry") or {}, feature.get("properties") or {}
    return geometry["coordinates"] if geometry.get("type") == "Point" else [properties.get(name) for name in "xy"]
