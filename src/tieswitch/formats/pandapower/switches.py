"""Reading switches, and remembering which cell of the net holds each one's state."""

from math import hypot
from typing import NamedTuple

import numpy as np

from tieswitch.formats.pandapower.document import LOCKED, OPERATES_WITH
from tieswitch.formats.pandapower.reading import Reading, labels
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Bools, Ints
from tieswitch.network.elements import End, Kind


class Cells(NamedTuple):
    """Row `positions[i]` of `column` in `table` holds the state of the network's switch `switches[i]`."""

    table: str
    column: str
    positions: Ints
    switches: Ints


class Switched(NamedTuple):
    """A table whose elements can have switches."""

    whole: Frame
    modelled: Frame
    terminals: dict[str, tuple[Ints, End]]
    """For each bus column: the modelled elements' branch rows, and the end that is at that bus."""


def add_line_states(net: Reading, line: Frame, branches: Ints) -> Cells:
    """Without a switch table, `in_service` is each line's switch."""
    closed, locked = line.flags("in_service"), line.flags(LOCKED, False, False)
    rows = net.switches.add(len(line), **labels(line), branch=branches, closed=closed, locked=locked)
    return Cells("line", "in_service", line.positions, rows)


def add_switches(net: Reading, switch: Frame, switched: dict[str, Switched]) -> Cells:
    """Add the switches of every modelled element, and a coupler for each between two buses."""
    kind = switch.choice("et", "b", *switched)
    branch, end = np.full(len(switch), -1), np.full(len(switch), End.BOTH)
    switch.rows_in(net.bus, "bus")
    branch[kind == "b"] = _add_couplers(net, switch.where(kind == "b"))
    for code, elements in switched.items():
        branch[kind == code], end[kind == code] = _places(switch.where(kind == code), elements)
    switch, branch, end = switch.where(branch >= 0), branch[branch >= 0], end[branch >= 0]
    closed = switch.flags("closed")
    if net.options.neglect_open_switch_branches:
        end[:] = End.BOTH

    leader = _leaders(switch, branch, closed)
    leads = leader == np.arange(len(switch))
    np.bitwise_or.at(end, leader, end.copy())
    first = switch.where(leads)
    locked = first.flags(LOCKED, False, False)
    net.switches.add(
        len(first), **labels(first), branch=branch[leads], end=end[leads], closed=closed[leads], locked=locked
    )
    return Cells("switch", "closed", switch.positions, (np.cumsum(leads) - 1)[leader])


def _add_couplers(net: Reading, switch: Frame) -> Ints:
    from_bus, to_bus = switch.rows_in(net.bus, "bus"), switch.rows_in(net.bus, "element")
    live = net.live[from_bus] & net.live[to_bus]
    switch, from_bus, to_bus = switch.where(live), from_bus[live], to_bus[live]
    z_ohm, rx = switch.optional("z_ohm", 0), net.options.switch_rx_ratio
    switch.refuse(z_ohm < 0, "z_ohm is negative", "z_ohm")
    rating_a = switch.limit("in_ka") * 1e3
    rating_a[rating_a == 0] = np.nan
    rows = np.full(len(live), -1)
    rows[live] = net.add_branches(
        z_ohm * (net.kv[to_bus] / net.kv[from_bus]) ** 2 * (rx + 1j) / hypot(rx, 1),
        **labels(switch),
        from_bus=from_bus,
        to_bus=to_bus,
        kind=Kind.COUPLER,
        rating_from_a=rating_a,
        rating_to_a=rating_a,
    )
    return rows


def _places(switch: Frame, elements: Switched) -> tuple[Ints, Ints]:
    """Each switch's branch, or -1 if its element is out of service, and its end."""
    switch.rows_in(elements.whole, "element")
    element, bus = elements.modelled.find(switch.whole("element")), switch.whole("bus")
    branch, end = np.full(len(switch), -1), np.full(len(switch), End.BOTH)
    known = np.flatnonzero(element >= 0)
    for column, (branches, side) in elements.terminals.items():
        here = known[elements.modelled.whole(column)[element[known]] == bus[known]]
        branch[here], end[here] = branches[element[here]], side
    switch.refuse((element >= 0) & (branch < 0), f"its bus is not an end of its {elements.whole.name}", "bus")
    return branch, end


def _leaders(switch: Frame, branch: Ints, closed: Bools) -> Ints:
    """The row of the switch that each one operates with: itself, unless we wrote one switch as a pair."""
    own = np.arange(len(switch))
    other = switch.find(switch.optional(OPERATES_WITH, -1).astype(np.int64))
    paired = (other >= 0) & (other[other] < 0) & (branch[other] == branch) & (closed[other] == closed)
    return np.where(paired, other, own)
