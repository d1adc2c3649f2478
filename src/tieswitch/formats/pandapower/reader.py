"""From a net's entries to the network that `runpp` would solve."""

import numpy as np

from tieswitch.formats.pandapower.document import Entries, scalar
from tieswitch.formats.pandapower.injections import add_injections
from tieswitch.formats.pandapower.lines import add_impedances, add_lines
from tieswitch.formats.pandapower.reading import Reading
from tieswitch.formats.pandapower.switches import Switched, add_line_states, add_switches
from tieswitch.formats.pandapower.transformers import SIDES, add_trafos, add_trafos3w
from tieswitch.formats.pandapower.unmodelled import note_unchecked, refuse_unmodelled
from tieswitch.formats.pandapower.voltage_dependence import spread_shares
from tieswitch.formats.shared.bus_branch import islands
from tieswitch.formats.shared.file_limits import without_pinned_voltages
from tieswitch.formats.shared.frame import Frame
from tieswitch.formats.shared.states import Cells
from tieswitch.network.columns import Bools, Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import Network


def read_entries(entries: Entries, all_lines: bool = False) -> tuple[Network, list[Cells]]:
    """The network, and where the net keeps its switch states.

    Args:
        entries: The net's tables and settings.
        all_lines: Lines without a switch switch by `in_service`, as they do anyway in a net with no switches.
    """
    with np.errstate(all="ignore"):  # whatever overflows is named by the network's validation
        net = Reading(entries)
        switch = net.table("switch")
        refuse_unmodelled(net)
        lines, left_out = _add_switched_branches(net, switch, all_lines or not len(switch))
        add_impedances(net)
        add_injections(net)
        spread_shares(net, _fusing(net))
        _note_ties(net, left_out)
        note_unchecked(net)
        _remove_dead_buses(net, lines)
        net.fold_self_loops()
        name = str(scalar(entries.get("name")) or "").encode(errors="replace").decode()
        return without_pinned_voltages(net.network(name, net.options.f_hz)), net.cells


def _add_switched_branches(net: Reading, switch: Frame, all_lines: bool) -> tuple[Ints, Frame]:
    """Returns the lines' branch rows, and the lines that only `all_lines` would bring in."""
    every_line = net.table("line")
    bare = ~np.isin(every_line.index, switch.where(switch.texts("et") == "l").whole("element"))
    modelled = every_line.flags("in_service") | (bare & all_lines)
    line = net.reaching(every_line.where(modelled), "from_bus", "to_bus")
    trafo = net.in_service("trafo", "hv_bus", "lv_bus")
    trafo3w = net.in_service("trafo3w", "hv_bus", "mv_bus", "lv_bus")
    lines, trafos, legs = add_lines(net, line), add_trafos(net, trafo), add_trafos3w(net, trafo3w)
    outer_ends = {f"{side}_bus": (legs[leg], End.TO if leg else End.FROM) for leg, side in enumerate(SIDES)}
    switched = {
        "l": Switched(every_line, line, {"from_bus": (lines, End.FROM), "to_bus": (lines, End.TO)}),
        "t": Switched(net.table("trafo"), trafo, {"hv_bus": (trafos, End.FROM), "lv_bus": (trafos, End.TO)}),
        "t3": Switched(net.table("trafo3w"), trafo3w, outer_ends),
    }
    add_switches(net, switch, switched)
    if all_lines:
        own = bare[line.positions]
        add_line_states(net, line.where(own), lines[own])
    return lines, every_line.where(bare & ~modelled)


def _note_ties(net: Reading, line: Frame) -> None:
    """Name those of these lines whose two ends can both be supplied without them."""
    if not len(line):
        return
    live, branches = _live(net), net.branches
    intact = live[branches["from_bus"]] & live[branches["to_bus"]]
    group = islands(len(live), branches["from_bus"][intact], branches["to_bus"][intact])
    supplied = np.append(np.isin(group, group[net.sources["bus"]]), False)  # the last is for a bus that is missing
    ends = [net.bus.find(line.optional(end, -1).astype(np.int64)) for end in ("from_bus", "to_bus")]
    net.note(
        line,
        supplied[ends[0]] & supplied[ends[1]] & (ends[0] != ends[1]),
        "out of service with no switch, and stays out since the net has switches; "
        "it would be a tie, which --all-lines (all_lines=True) frees",
    )


def _live(net: Reading) -> Bools:
    return np.append(net.live, np.ones(len(net.buses) - len(net.live), dtype=bool))


def _fusing(net: Reading) -> tuple[Ints, Ints]:
    branches = net.branches
    fuses = (branches["kind"] == Kind.COUPLER) & (branches["x_ohm"] == 0) & ~net.open_at(End.BOTH)
    return branches["from_bus"][fuses], branches["to_bus"][fuses]


def _remove_dead_buses(net: Reading, lines: Ints) -> None:
    """Drop the buses that are out of service, with their branches and those branches' switches.

    In runpp a line to such a bus, or a transformer switched off from it, stays live from its other end and draws
    current. It gets an auxiliary bus to end at.
    """
    if net.live.all():
        return
    branches = net.branches
    live = _live(net)
    dead = {End.FROM: ~live[branches["from_bus"]], End.TO: ~live[branches["to_bus"]]}
    intact = ~(dead[End.FROM] | dead[End.TO])
    kept = intact.copy()
    for column, end, other in (("from_bus", End.FROM, End.TO), ("to_bus", End.TO, End.FROM)):
        loose = net.open_at(end)
        loose[lines] = True
        loose &= dead[end] & ~dead[other] & ~net.open_at(other)
        ids = [f"{each}:end" for each in branches["id"][loose]]
        like = {name: net.buses[name][branches[column][loose]] for name in ("kv", "x", "y")}
        branches[column][loose] = net.buses.add(len(ids), id=ids, auxiliary=True, **like)
        kept |= loose

    live = _live(net)
    net.buses.keep(live)
    net.keep_branches(kept, intact)
    bus_row = np.cumsum(live) - 1
    at_buses = [(rows, "bus") for rows in (net.sources, net.loads, net.generators, net.shunts)]
    for rows, column in [(branches, "from_bus"), (branches, "to_bus"), *at_buses]:
        rows[column][:] = bus_row[rows[column]]
