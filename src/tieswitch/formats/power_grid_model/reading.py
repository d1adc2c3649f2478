"""What every part of the reader works on."""

from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.power_grid_model.dataset import Dataset, with_nan
from tieswitch.formats.shared.draft import Draft
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Bools, Ints
from tieswitch.network.elements import End


class Reading(Draft):
    """A draft that starts with the nodes, in their order."""

    def __init__(self, dataset: Dataset) -> None:
        super().__init__()
        self.frames = {name: _frame(name, columns) for name, columns in dataset.items()}
        self._check_ids()
        self.node = node = self.frame("node")
        self.kv = node.positive("u_rated") / 1e3
        self.buses.add(len(node), **node.labels(), kv=self.kv)

    def frame(self, component: str) -> Frame:
        """Every component of one kind."""
        return self.frames.get(component) or _frame(component, {})

    def connected(self, component: str) -> Frame:
        """The appliances of one kind whose status is 1."""
        frame = self.frame(component)
        return frame.where(frame.flags("status"))

    def add_switches(self, frame: Frame, branches: Ints, statuses: dict[str, End], suffix: str = "") -> None:
        """One switch for each branch: at its open end if it has just one, else at every end that has a status."""
        opened = sum(~frame.flags(attribute) * end for attribute, end in statuses.items())
        closed: Bools = np.equal(opened, End.NONE)
        ends = np.where(closed, sum(statuses.values()), opened)
        rows = self.switches.add(len(frame), **frame.labels(suffix), branch=branches, end=ends, closed=closed)
        for attribute, end in statuses.items():
            self.hold_states(frame, attribute, rows, end)

    def _check_ids(self) -> None:
        ids = np.sort(np.concatenate([np.zeros(0, np.int64), *(frame.index for frame in self.frames.values())]))
        if (repeated := ids[1:][ids[1:] == ids[:-1]]).size:
            first, second, *_ = (name for name, frame in self.frames.items() if repeated[0] in frame.index)
            raise InputError(f"{second} {repeated[0]}: a {first} has the same id")


def _frame(component: str, columns: dict[str, Any]) -> Frame:
    if "id" not in columns and any(len(values) for values in columns.values()):
        raise InputError(f"{component}: id is missing")
    columns = {name: with_nan(values) for name, values in columns.items()}
    return Frame.of(component, columns, columns.get("id", np.zeros(0)), "id")


def coded(frame: Frame, attribute: str, count: int) -> Ints:
    """The values of an enumeration that has `count` members."""
    values = frame.whole(attribute)
    frame.refuse((values < 0) | (values >= count), f"{attribute} must be from 0 to {count - 1}", attribute)
    return values
