"""From a net's entries to the network that `runpp` would solve."""

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.pandapower.document import Entries, is_table, scalar, table
from tieswitch.formats.pandapower.injections import add_injections
from tieswitch.formats.pandapower.lines import add_impedances, add_lines
from tieswitch.formats.pandapower.reading import Reading
from tieswitch.formats.pandapower.switches import Cells, Switched, add_line_states, add_switches
from tieswitch.formats.pandapower.transformers import SIDES, add_trafos, add_trafos3w
from tieswitch.formats.pandapower.voltage_dependence import spread_shares
from tieswitch.network.columns import Bools, Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import Network

_MODELLED = {
    *("bus", "line", "impedance", "trafo", "trafo3w", "switch", "ext_grid", "gen", "sgen", "storage", "load", "motor"),
    *("asymmetric_load", "asymmetric_sgen", "shunt", "ward", "xward"),
}
_NOT_MODELLED = {"dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "load_dc", "source_dc"}
_INERT = {"protection", "bus_dc"}


def read_entries(entries: Entries) -> tuple[Network, Cells]:
    """The network, and where the net keeps its switch states."""
    with np.errstate(all="ignore"):  # whatever overflows is named by the network's validation
        net = Reading(entries)
        _check_the_rest(net)
        cells, lines = _add_switched_branches(net)
        add_impedances(net)
        add_injections(net)
        spread_shares(net, _fusing(net))
        cells = _remove_dead_buses(net, cells, lines)
        name = str(scalar(entries.get("name")) or "").encode(errors="replace").decode()
        return net.network(name, net.options.f_hz), cells


def _check_the_rest(net: Reading) -> None:
    """Refuse what is in service and not modelled. A table with results is an element, also in later versions."""
    for name, value in net.entries.items():
        is_element = name in _NOT_MODELLED or (f"res_{name}" in net.entries and is_table(value))
        if is_element and name not in _MODELLED | _INERT:
            frame = table(net.entries, name)
            if (active := frame.flags("in_service", True, True)).any():
                raise InputError(f"{frame.named(active)}: this element is not modelled; take it out of service")
    controller = table(net.entries, "controller")
    net.note(controller, controller.flags("in_service", True, True), "controllers are not run, as in a plain runpp")
    if net.options.trafo_loading == "power":
        net.notes.append("user_pf_options: transformer loading is by current here, not by power")
    if not net.options.calculate_voltage_angles:
        net.notes.append("user_pf_options: calculate_voltage_angles is off, so phase shifts go unseen when switching")


def _add_switched_branches(net: Reading) -> tuple[Cells, Ints]:
    switch, every_line = table(net.entries, "switch"), table(net.entries, "line")
    line = every_line.where(every_line.flags("in_service")) if len(switch) else every_line
    line = net.reaching(line, "from_bus", "to_bus")
    trafo = net.in_service("trafo", "hv_bus", "lv_bus")
    trafo3w = net.in_service("trafo3w", "hv_bus", "mv_bus", "lv_bus")
    lines, trafos, legs = add_lines(net, line), add_trafos(net, trafo), add_trafos3w(net, trafo3w)
    if not len(switch):
        return add_line_states(net, line, lines), lines
    if not (switch.texts("et") == "l").any():
        hint = (
            "out of service, and stays out since the net has switches; for a tie, give it an open line switch instead"
        )
        net.note(every_line, ~every_line.flags("in_service"), hint)
    outer_ends = {f"{side}_bus": (legs[leg], End.TO if leg else End.FROM) for leg, side in enumerate(SIDES)}
    switched = {
        "l": Switched(every_line, line, {"from_bus": (lines, End.FROM), "to_bus": (lines, End.TO)}),
        "t": Switched(table(net.entries, "trafo"), trafo, {"hv_bus": (trafos, End.FROM), "lv_bus": (trafos, End.TO)}),
        "t3": Switched(table(net.entries, "trafo3w"), trafo3w, outer_ends),
    }
    return add_switches(net, switch, switched), lines


def _open_at(net: Reading, end: End) -> Bools:
    opened = np.zeros(len(net.branches), dtype=bool)
    opened[net.switches["branch"][~net.switches["closed"] & (net.switches["end"] & end > 0)]] = True
    return opened


def _fusing(net: Reading) -> tuple[Ints, Ints]:
    branches = net.branches
    fuses = (branches["kind"] == Kind.COUPLER) & (branches["x_ohm"] == 0) & ~_open_at(net, End.BOTH)
    return branches["from_bus"][fuses], branches["to_bus"][fuses]


def _remove_dead_buses(net: Reading, cells: Cells, lines: Ints) -> Cells:
    """Drop the buses that are out of service, with their branches and those branches' switches.

    In runpp a line to such a bus, or a transformer switched off from it, stays live from its other end and draws
    current. It gets an auxiliary bus to end at.
    """
    if net.live.all():
        return cells
    branches = net.branches
    live = np.append(net.live, np.ones(len(net.buses) - len(net.live), dtype=bool))
    dead = {End.FROM: ~live[branches["from_bus"]], End.TO: ~live[branches["to_bus"]]}
    intact = ~(dead[End.FROM] | dead[End.TO])
    kept = intact.copy()
    for column, end, other in (("from_bus", End.FROM, End.TO), ("to_bus", End.TO, End.FROM)):
        loose = _open_at(net, end)
        loose[lines] = True
        loose &= dead[end] & ~dead[other] & ~_open_at(net, other)
        ids = [f"{each}:end" for each in branches["id"][loose]]
        like = {name: net.buses[name][branches[column][loose]] for name in ("kv", "x", "y")}
        branches[column][loose] = net.buses.add(len(ids), id=ids, auxiliary=True, **like)
        kept |= loose

    live = np.append(live, np.ones(len(net.buses) - len(live), dtype=bool))
    operable = intact[net.switches["branch"]]
    for rows, keep in ((net.buses, live), (branches, kept), (net.switches, operable)):
        rows.keep(keep)
    bus_row = np.cumsum(live) - 1
    at_buses = [(rows, "bus") for rows in (net.sources, net.loads, net.generators, net.shunts)]
    for rows, column in [(branches, "from_bus"), (branches, "to_bus"), *at_buses]:
        rows[column][:] = bus_row[rows[column]]
    net.switches["branch"][:] = (np.cumsum(kept) - 1)[net.switches["branch"]]
    held = operable[cells.switches]
    return cells._replace(positions=cells.positions[held], switches=(np.cumsum(operable) - 1)[cells.switches[held]])
