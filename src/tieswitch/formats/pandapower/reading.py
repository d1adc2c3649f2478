"""What every part of the reader works on."""

from math import nan
from typing import Any

import numpy as np

from tieswitch.formats.pandapower.document import AUXILIARY, Entries, table
from tieswitch.formats.pandapower.geodata import coordinates
from tieswitch.formats.pandapower.options import read_options
from tieswitch.formats.shared.draft import Draft
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Ints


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
            id=bus.ids(),
            name=bus.texts("name"),
            kv=self.kv,
            v_min_pu=np.where(v_min_pu > 0, v_min_pu, nan),  # pandapower fills in 0 and 2 for "no limit"
            v_max_pu=np.where(v_max_pu == 2, nan, v_max_pu),
            x=x,
            y=y,
            auxiliary=bus.flags(AUXILIARY, False, False),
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

    def add_inner_buses(self, frame: Frame, suffix: str, beside: Ints) -> Ints:
        """One auxiliary bus for each element, with the voltage and the place of the bus `beside` it."""
        like = {column: self.buses[column][beside] for column in ("kv", "x", "y")}
        return self.buses.add(len(frame), id=frame.ids(f"{frame.name}:", suffix), auxiliary=True, **like)


def labels(frame: Frame, suffix: str = "") -> dict[str, Any]:
    """The id and name columns of a table's elements."""
    return {"id": frame.ids(f"{frame.name}:", suffix), "name": frame.texts("name")}
