"""Any network as a new REDS file, with a note on everything that the format cannot hold."""

from collections.abc import Iterator

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.reds.orientation import orient
from tieswitch.formats.shared.bus_branch import at_buses, in_series, leg_kva, renumbered, text_rows
from tieswitch.formats.shared.fault_data import fault_data_in, left_out
from tieswitch.formats.shared.file_limits import with_devices_as_locks
from tieswitch.network.bounds import has_limits
from tieswitch.network.columns import Bools, Complexes, Ints, Table, any_given
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import Network, connected_ends

_S_BASE_MVA = 10
_GRID = 10_000


def from_network(network: Network) -> tuple[str, list[str]]:
    """Numbered as REDS tools require: feeder nodes first, and rows in order from 0."""
    refuse_different_network(network)
    network, of_devices = with_devices_as_locks(network)
    buses, branches, switches = network.buses, network.branches, network.switches
    closed, operable = in_series(switches, len(branches))
    operable &= branches.kind != Kind.TRANSFORMER
    demand_kva = _demand_kva(network)
    reverse, carried, notes = orient(network, closed, demand_kva != 0)

    feeders = np.unique(network.sources.bus)
    bus_order = np.concatenate([feeders, np.setdiff1d(np.arange(len(buses)), feeders, assume_unique=True)])
    node = np.argsort(bus_order)
    order = np.argsort(~closed, kind="stable")
    number = np.argsort(order)
    kv = buses.kv.min()
    to_level = (kv / buses.kv[branches.to_bus]) ** 2
    load_kva = np.where(carried >= 0, demand_kva[carried], 0)
    columns = [
        number,
        node[np.where(reverse, branches.to_bus, branches.from_bus)],
        node[np.where(reverse, branches.from_bus, branches.to_bus)],
        branches.r_ohm * to_level,
        branches.x_ohm * to_level,
    ]
    branch_columns = [*columns, load_kva.real, load_kva.imag, np.where(operable, "S", "NS")]
    parts = [
        f".PU 0\n.V_base {kv * network.sources.v_pu[0]:.15g}\n.S_base {_S_BASE_MVA}\n",
        f".Branch_count {len(branches)}\n.Sectionalizing_count {closed.sum()}\n.Tie_count {(~closed).sum()}\n",
        f".Nodes {len(buses)}\n.Feeders {len(feeders)}\n.Feeder_node_ids {' '.join(map(str, range(len(feeders))))}\n",
        ".Branch Src_bus Rec_bus R X PL_kw QL_kvar S_NS\n",
        *text_rows([values[closed] for values in branch_columns], "", " ", "\n"),
        ".Tie switches\n",
        *text_rows([values[~closed] for values in columns], "", " ", "\n"),
        *_coordinates(network, bus_order, notes),
    ]
    notes += renumbered("buses", buses.id, node) + renumbered("switches", switches.id, number[switches.branch])
    return "".join(parts), notes + of_devices + _left_out(network, ~closed & ~operable)


def refuse_different_network(network: Network) -> None:
    def refuse(what: str, table: Table, bad: Bools) -> None:
        if bad.any():
            raise InputError(f"a REDS file cannot hold {what} ({listed(table.id[bad].tolist())}); use another format")

    branches, generators, sources = network.branches, network.generators, network.sources
    refuse("off-nominal transformer ratios", branches, np.abs(branches.ratio - 1) > 1e-9)
    refuse("negative resistances", branches, branches.r_ohm < 0)
    refuse("generators that control voltage", generators, ~np.isnan(generators.v_set_pu))
    refuse("sources at different voltages", sources, np.full(len(sources), np.ptp(sources.v_pu) > 1e-9))


def _demand_kva(network: Network) -> Complexes:
    """Everything that each bus draws, as constant power."""
    count, branches = len(network.buses), network.branches
    loads, generators, shunts = (
        at_buses(table.bus, table.p_kw + 1j * table.q_kvar, count)
        for table in (network.loads, network.generators, network.shunts)
    )
    from_kva, to_kva = leg_kva(network)
    ends = connected_ends(network)
    live = ends != End.NONE
    shunts += at_buses(np.where(ends == End.TO, branches.to_bus, branches.from_bus), from_kva * live, count)
    shunts += at_buses(np.where(ends == End.FROM, branches.from_bus, branches.to_bus), to_kva * live, count)
    return loads - generators + shunts * float(network.sources.v_pu[0]) ** 2


def _coordinates(network: Network, bus_order: Ints, notes: list[str]) -> Iterator[str]:
    """REDS tools need a place on a grid of whole numbers for every node."""
    places = np.array([network.buses.x[bus_order], network.buses.y[bus_order]])
    nodes = np.arange(len(bus_order))
    if np.isnan(places).any():
        notes += ["coordinates are left out, because some buses have none"] * (not np.isnan(places).all())
        places = np.array([nodes, nodes])
    elif (places != places.round()).any() or places.min() < 0 or places.max() >= 2**31:
        notes.append(f"coordinates are scaled to whole numbers from 0 to {_GRID}")
        places -= places.min(axis=1, keepdims=True)
        places = (places / (places.max() or 1) * _GRID).round()
    yield f".Node x_coord y_coord\n.Grid_size {places[0].max() + 1:.0f} {places[1].max() + 1:.0f}\n"
    yield from text_rows([nodes, *places], "", " ", "\n")


def _left_out(network: Network, locked_open: Bools) -> list[str]:
    buses, branches, sources, switches = network.buses, network.branches, network.sources, network.switches
    limits = (buses.v_min_pu, buses.v_max_pu, branches.rating_from_a, branches.rating_to_a, switches.rating_a)
    fractions = [
        getattr(table, f"{power}_{part}_fraction")
        for table in (network.loads, network.generators)
        for power in "pq"
        for part in ("impedance", "current")
    ]
    notes = {
        f"all voltage levels are referred to {buses.kv.min():g} kV": np.ptp(buses.kv) > 0,
        f"the source voltage of {sources.v_pu[0]:g} p.u. is multiplied into .V_base": sources.v_pu[0] != 1,
        "phase shifts and source angles are left out": branches.shift_deg.any() or sources.angle_deg.any(),
        "generation becomes negative load": len(network.generators),
        "shunts become constant-power loads, which changes the losses": len(network.shunts),
        "line charging and iron losses become constant-power loads, which changes the losses": np.any(leg_kva(network)),
        "voltage-dependent loads become constant power, which changes the losses": any(map(np.any, fractions)),
        "source impedances become branches, whose losses count": (branches.kind == Kind.SOURCE_IMPEDANCE).any(),
        "bus couplers become lines, and are not locked by default": (branches.kind == Kind.COUPLER).any(),
        "switches on the same branch become one": len(np.unique(switches.branch)) < len(switches),
        "open branches that are locked or disconnectors become ordinary ties": locked_open.any(),
        "voltage limits and ratings are left out": any_given(*limits),
        "the limits of sources are left out": has_limits(sources),
        "names are left out": any(any(table.name) for table in (buses, branches, switches)),
    }
    return [note for note, applies in notes.items() if applies] + left_out(fault_data_in(network))
