"""Reading switches, and remembering which cell of the net holds each one's state."""

import re
from math import hypot, nan
from typing import NamedTuple

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.pandapower.document import LOCKED, OPERATES_WITH
from tieswitch.formats.pandapower.reading import Reading
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.network.elements import Branches, Device, End, Kind, Switches

TYPES = {Device.BREAKER: "CB", Device.LOAD_SWITCH: "LBS", Device.DISCONNECTOR: "DS"}
"""What we write as a switch's `type`."""
# pandapower's own codes, PowerFactory's, and the words of CIM and of people: in lower case, and letters only.
_SPELLINGS = {
    Device.UNKNOWN: "none nan na switch",
    Device.BREAKER: "cb cbk breaker circuitbreaker recloser",
    Device.LOAD_SWITCH: "ls lbs swt sdc loadswitch loadbreakswitch switchdisconnector",
    Device.DISCONNECTOR: "ds dct disconnector disconnect disconnectswitch disconnectingswitch isolator",
}
_DEVICES = {"": Device.UNKNOWN} | {word: device for device, words in _SPELLINGS.items() for word in words.split()}


class Switched(NamedTuple):
    """A table whose elements can have switches."""

    whole: Frame
    modelled: Frame
    terminals: dict[str, tuple[Ints, End]]
    """For each bus column: the modelled elements' branch rows, and the end that is at that bus."""


def add_line_states(net: Reading, line: Frame, branches: Ints) -> None:
    """Make `in_service` the switch of each of these lines."""
    closed, locked = line.flags("in_service"), line.optional_flags(LOCKED)
    rows = net.switches.add(
        len(line), **line.labels(), **net.fault_data(line, Switches), branch=branches, closed=closed, locked=locked
    )
    net.hold_states(line, "in_service", rows)


def add_switches(net: Reading, every: Frame, switched: dict[str, Switched]) -> None:
    """Add the switches of every modelled element, and a coupler for each between two buses."""
    kind = every.choice("et", "b", *switched)
    branch, end = np.full(len(every), -1), np.full(len(every), End.BOTH)
    every.rows_in(net.bus, "bus")
    branch[kind == "b"] = _add_couplers(net, every.where(kind == "b"))
    for code, elements in switched.items():
        branch[kind == code], end[kind == code] = _places(every.where(kind == code), elements)
    switch, branch, end = every.where(branch >= 0), branch[branch >= 0], end[branch >= 0]
    closed = switch.flags("closed")
    rating_a = np.where(switch.texts("et") == "b", nan, switch.rating("in_ka") * 1e3)  # a coupler's is its branch's
    if net.options.neglect_open_switch_branches:
        _move_to_windings(net, rating_a, branch, end)
        end[:] = End.BOTH

    leader = _leaders(switch, branch, closed)
    leads = leader == np.arange(len(switch))
    np.bitwise_or.at(end, leader, end.copy())
    np.fmin.at(rating_a, leader, rating_a.copy())
    first = switch.where(leads)
    rows = net.switches.add(
        len(first),
        **first.labels(),
        **net.fault_data(first, Switches),
        branch=branch[leads],
        end=end[leads],
        closed=closed[leads],
        locked=first.optional_flags(LOCKED),
        device=_devices(net, first),
        rating_a=rating_a[leads],
    )
    held = np.full(len(every), -1)
    held[switch.positions] = rows[(np.cumsum(leads) - 1)[leader]]
    net.hold_states(every, "closed", held)


def _move_to_windings(net: Reading, rating_a: Floats, branch: Ints, end: Ints) -> None:
    """Give each transformer the ratings of its switches, which would else hold on the other voltage level too."""
    on_transformer = net.branches["kind"][branch] == Kind.TRANSFORMER
    as_loading_a = rating_a * 100 / net.branches["max_loading_percent"][branch]
    for side, column in ((End.FROM, "rating_from_a"), (End.TO, "rating_to_a")):
        here = on_transformer & (end == side)
        np.fmin.at(net.branches[column], branch[here], as_loading_a[here])
    rating_a[on_transformer] = nan


def _devices(net: Reading, switch: Frame) -> Ints:
    types = switch.texts("type").tolist()
    meant = {each: _DEVICES.get(re.sub(r"[\W_]", "", each.lower()), -1) for each in set(types)}
    devices = np.array([meant[each] for each in types], dtype=np.int64)
    odd = listed(sorted(repr(each[:30]) for each, device in meant.items() if device < 0), 4)
    net.note(switch, devices < 0, f"type {odd} is not CB, LS, LBS or DS, and is taken to make and break load")
    return np.maximum(devices, Device.UNKNOWN)


def _add_couplers(net: Reading, switch: Frame) -> Ints:
    from_bus, to_bus = switch.rows_in(net.bus, "bus"), switch.rows_in(net.bus, "element")
    live = net.live[from_bus] & net.live[to_bus]
    switch, from_bus, to_bus = switch.where(live), from_bus[live], to_bus[live]
    z_ohm, rx = switch.optional("z_ohm", 0), net.options.switch_rx_ratio
    switch.refuse(z_ohm < 0, "z_ohm is negative", "z_ohm")
    rating_a = switch.rating("in_ka") * 1e3
    rows = np.full(len(live), -1)
    rows[live] = net.add_branches(
        z_ohm * (net.kv[to_bus] / net.kv[from_bus]) ** 2 * (rx + 1j) / hypot(rx, 1),
        **switch.labels(),
        **net.fault_data(switch, Branches),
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
