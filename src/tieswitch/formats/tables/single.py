"""A network as one table: a row for each branch, which also describes its to bus.

A bus that this leaves undescribed, or a second load at a bus, gets a further row that has only a to bus.
"""

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.cells.grid import Columns
from tieswitch.formats.tables.buses import INHERITED
from tieswitch.formats.tables.injections import INJECTIONS
from tieswitch.formats.tables.layout import (
    Fields,
    branch_fields,
    element_fields,
    is_default,
    spread,
    switch_fields,
    titled,
)
from tieswitch.network.columns import Ints, is_first
from tieswitch.network.elements import TABLES, Device, End, Switches
from tieswitch.network.model import Network, connected_ends


def single_table(network: Network) -> tuple[Columns, list[str]]:
    """The table, and what it cannot hold."""
    switches, lost = _one_switch_each(network)
    to_bus = _row_buses(network)
    count, branch_rows = len(to_bus), np.arange(len(network.branches))
    fields = spread(branch_fields(network), branch_rows, count)
    fields["branch.to_bus"] = network.buses.id[to_bus]
    for element in INJECTIONS:
        bus = getattr(network, TABLES[element]).bus
        if len(bus) or element == "load":
            own = _at_bus(network, element)
            del own[f"{element}.bus"]
            fields |= spread(own, _rows_for(bus, to_bus, len(branch_rows)), count)
    fields |= spread(switch_fields(network, switches), branch_rows, count)
    fields |= {key: values[to_bus] for key, values in element_fields(network, "bus").items() if key != "bus.id"}
    sources = _at_bus(network, "source")
    if is_default(network.sources, "v_pu").all():
        del sources["source.v_pu"]
    columns = dict(titled(fields | spread(sources, np.arange(len(network.sources)), count), "branch"))
    if network.frequency_hz != 50:
        columns["frequency_hz"] = np.full(count, float(network.frequency_hz))
    return columns, lost


def _at_bus(network: Network, element: str) -> Fields:
    """Ids are left out where reading would give the same, and would not take an element of zeros for none."""
    fields, table = element_fields(network, element), getattr(network, TABLES[element])
    empty = element != "source" and ((table.p_kw == 0) & (table.q_kvar == 0)).any()
    if not empty and (table.id == fields[f"{element}.bus"]).all():
        del fields[f"{element}.id"]
    return fields


def _row_buses(network: Network) -> Ints:
    """The to bus of every row: the branches', then those of the further rows."""
    buses, branches = network.buses, network.branches
    count = len(buses)
    led_to = np.bincount(branches.to_bus, minlength=count) > 0
    leaving, first = np.unique(branches.from_bus, return_index=True)
    inherits = np.ones(len(leaving), dtype=bool)
    for column in buses._columns.keys() - {"id"}:
        if column in INHERITED:
            own, other = getattr(buses, column)[leaving], getattr(buses, column)[branches.to_bus[first]]
            inherits &= (own == other) | (np.isnan(own) & np.isnan(other))
        else:
            inherits &= is_default(buses, column)[leaving]
    further = (~led_to).astype(np.int64)
    further[leaving[inherits]] = 0
    for element in INJECTIONS:
        further = np.maximum(further, np.bincount(getattr(network, TABLES[element]).bus, minlength=count) - led_to)
    further[network.sources.bus[0]] += max(0, len(network.sources) - len(branches) - further.sum())
    return np.concatenate([branches.to_bus, np.repeat(np.arange(count), further)])


def _rows_for(bus: Ints, to_bus: Ints, branch_count: int) -> Ints:
    """A row for each element: the first branch that leads to its bus, then the bus's further rows."""
    first = np.unique(to_bus[:branch_count], return_index=True)[1]
    free = np.concatenate([first, np.arange(branch_count, len(to_bus))])
    free = free[np.argsort(to_bus[free], kind="stable")]
    order = np.argsort(bus, kind="stable")
    rank = np.arange(len(bus)) - np.searchsorted(bus[order], bus[order])
    rows = np.empty(len(bus), dtype=np.int64)
    rows[order] = free[np.searchsorted(to_bus[free], bus[order]) + rank]
    return rows


def _one_switch_each(network: Network) -> tuple[Switches, list[str]]:
    """Of a branch's switches, keep the one that decides: an open one, locked if any is, or else an operable one.

    It takes the lowest of their ratings.
    """
    switches = network.switches
    fixed = switches.locked | (switches.device == Device.DISCONNECTOR)
    order = np.lexsort((fixed == switches.closed, switches.closed, switches.branch))
    kept = order[is_first(switches.branch[order])]
    columns = {name: getattr(switches, name)[kept] for name in switches._columns}
    opened = End.BOTH - connected_ends(network)[columns["branch"]]
    columns["end"] = np.where(columns["closed"], columns["end"], opened)
    lowest_a = np.full(len(network.branches), np.nan)
    np.fmin.at(lowest_a, switches.branch, switches.rating_a)
    columns["rating_a"] = lowest_a[columns["branch"]]
    dropped = np.delete(switches.id, kept).tolist()
    lost = f"a single table holds one switch for each branch, so these are left out: {listed(dropped)}"
    return Switches(**columns), [f"{lost}; a workbook or folder holds them all"] if dropped else []
