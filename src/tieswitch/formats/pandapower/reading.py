"""What every part of the reader works on."""

import re
from math import nan
from typing import Any

import numpy as np

from tieswitch.formats.pandapower.document import AUXILIARY, Entries, table
from tieswitch.formats.pandapower.options import read_options
from tieswitch.formats.shared.draft import Draft
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Bools, Floats, Ints

_NUMBER = r"\s*(-?\d{1,15}(?:\.\d*)?(?:[eE](?:-\d+|\+?0?\d))?)\s*"
_POINT = re.compile(rf"""coordinates["']\s*:\s*[\[(]{_NUMBER},{_NUMBER}[,\])]""")


class Reading(Draft):
    """A draft that starts with all of a net's buses, in the net's order. Those out of service are removed last."""

    def __init__(self, entries: Entries) -> None:
        super().__init__()
        self.entries = entries
        self.options = read_options(entries)
        self.bus = bus = table(entries, "bus")
        self.kv = bus.positive("vn_kv")
        self.live = bus.flags("in_service")
        x, y = self._coordinates()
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

    def in_service(self, name: str, *ends: str) -> Frame:
        """The elements of a table that are in service and have an end at a bus that is."""
        frame = table(self.entries, name)
        return self.reaching(frame.where(frame.flags("in_service")), *ends)

    def reaching(self, frame: Frame, *ends: str) -> Frame:
        """The elements that have an end at a bus in service."""
        return frame.where(np.any([self.live[frame.rows_in(self.bus, end)] for end in ends], axis=0))

    def add_inner_buses(self, frame: Frame, suffix: str, beside: Ints) -> Ints:
        """One auxiliary bus for each element, with the voltage and the place of the bus `beside` it."""
        like = {column: self.buses[column][beside] for column in ("kv", "x", "y")}
        return self.buses.add(len(frame), id=frame.ids(f"{frame.name}:", suffix), auxiliary=True, **like)

    def note(self, frame: Frame, which: Bools, text: str) -> None:
        """Tell the user something about these elements, if there are any."""
        if which.any():
            self.notes.append(f"{frame.named(which)}: {text}")

    def _coordinates(self) -> Floats:
        points = np.full((len(self.bus), 2), nan)
        old = table(self.entries, "bus_geodata")
        rows = old.find(self.bus.index)
        points[rows >= 0] = np.column_stack([old.limit("x"), old.limit("y")])[rows[rows >= 0]]
        matches = [_POINT.search(text) for text in self.bus.texts("geo").tolist()]
        found = [float(number) for match in matches if match for number in match.groups()]
        points[np.array([match is not None for match in matches], dtype=bool)] = np.reshape(found, (-1, 2))
        return points.T


def labels(frame: Frame, suffix: str = "") -> dict[str, Any]:
    """The id and name columns of a table's elements."""
    return {"id": frame.ids(f"{frame.name}:", suffix), "name": frame.texts("name")}
