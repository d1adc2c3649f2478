"""What every part of the reader works on."""

from typing import Any, NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.power_grid_model.dataset import Dataset, with_nan
from tieswitch.formats.shared.draft import Draft
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Bools, Ints
from tieswitch.network.elements import End


class Cells(NamedTuple):
    """One status attribute of a component: which end it is, and the network's switch for each of these rows."""

    component: str
    attribute: str
    end: End
    rows: Ints
    switches: Ints


class States(NamedTuple):
    """Where the data keeps its switch states."""

    cells: list[Cells]
    idle: tuple[str, ...]
    """Ids of the branches that are not in the network."""


class Reading(Draft):
    """A draft that starts with the nodes, in their order."""

    def __init__(self, dataset: Dataset) -> None:
        super().__init__()
        self.frames = {name: _frame(name, columns) for name, columns in dataset.items()}
        self._check_ids()
        self.cells: list[Cells] = []
        self.node = node = self.frame("node")
        self.kv = node.positive("u_rated") / 1e3
        self.buses.add(len(node), **labels(node), kv=self.kv)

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
        rows = self.switches.add(len(frame), **labels(frame, suffix), branch=branches, end=ends, closed=closed)
        if len(frame):
            self.cells += [
                Cells(frame.name, attribute, end, frame.positions, rows) for attribute, end in statuses.items()
            ]

    def states(self) -> States:
        """The cells of the switches that are still in the network, and the ids of the others."""
        held, idle = [], []
        for each in self.cells:
            now = self.switch_rows_now(each.switches)
            held.append(each._replace(rows=each.rows[now >= 0], switches=now[now >= 0]))
            idle += self.frames[each.component].where(now < 0).ids()
        return States(held, tuple(dict.fromkeys(idle)))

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


def labels(frame: Frame, suffix: str = "") -> dict[str, Any]:
    """The id and name columns. A name is extra to the format, but files often have one."""
    return {"id": frame.ids(suffix=suffix), "name": frame.texts("name")}


def coded(frame: Frame, attribute: str, count: int) -> Ints:
    """The values of an enumeration that has `count` members."""
    values = frame.whole(attribute)
    frame.refuse((values < 0) | (values >= count), f"{attribute} must be from 0 to {count - 1}", attribute)
    return values
