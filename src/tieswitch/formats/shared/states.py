"""Where pandapower's and power-grid-model's data keep switch states, so that it can be given back with new ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Bools, Ints
from tieswitch.network.elements import End
from tieswitch.network.model import Network, Origin


class Cells(NamedTuple):
    """In each row of `frame`, `column` says whether a switch leaves its branch connected at `end`."""

    frame: Frame
    column: str
    switches: Ints
    """The network's switch for each row, or -1 where it has none."""
    end: End


def states_in(every: list[Cells], network: Network) -> Iterator[tuple[str, str, Ints, Bools]]:
    """The table, column, rows and values of the cells that put the data in the network's state."""
    for frame, column, switches, end in every:
        if len(rows := switches[switches >= 0]):
            connected = network.switches.closed[rows] | (network.switches.end[rows] & end == 0)
            yield frame.name, column, frame.positions[switches >= 0], connected


@dataclass(frozen=True, eq=False, repr=False)
class CellsOrigin(Origin):
    """`caveats` are said whenever the data is given back."""

    cells: list[Cells]
    caveats: tuple[str, ...]

    def idle_switches(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(id for each in self.cells for id in each.frame.where(each.switches < 0).ids()))
