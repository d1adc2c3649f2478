"""Voltage-dependent loads, which `runpp` models by bus and not by element.

It averages the shares of the loads at a bus, unweighted, and applies them to the bus's net power, static generators
and storage included. Of buses that closed switches fuse into one, a single bus's shares count for all.
"""

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.pandapower.reading import Reading
from tieswitch.formats.shared.bus_branch import islands
from tieswitch.network.columns import Floats, Ints

SHARES = {
    "p_impedance_fraction": "const_z_p_percent",
    "p_current_fraction": "const_i_p_percent",
    "q_impedance_fraction": "const_z_q_percent",
    "q_current_fraction": "const_i_q_percent",
}


def spread_shares(net: Reading, fusing: tuple[Ints, Ints]) -> None:
    """Give each load and generator the shares that `runpp` applies to it."""
    load = net.in_service("load", "bus")
    # pandapower 2 has one pair of columns for both P and Q.
    names = [name if name in load else name[:7] + "_percent" for name in SHARES.values()]
    own = np.array([load.optional(name, 0) / 100 for name in names])
    if not (own.any() and net.options.voltage_depend_loads):
        return
    load.refuse(
        np.maximum(own[0] + own[1], own[2] + own[3]) > 1 + 1e-12, "the const_z and const_i shares add up to over 100%"
    )
    bus, count = load.rows_in(net.bus, "bus"), len(net.buses)
    loads_at = np.bincount(bus, minlength=count)
    mean = np.array([np.bincount(bus, shares, count) for shares in own]) / np.maximum(loads_at, 1)

    # The bus that counts is the last one as Python iterates the set of the load table's buses.
    order = net.bus.find(np.array(list(set(net.table("load").whole("bus").tolist())), dtype=np.int64))
    order = order[(order >= 0) & (loads_at[order] > 0)]
    group = islands(count, *fusing)
    of_group = np.zeros((len(SHARES), count))
    of_group[:, group[order]] = mean[:, order]

    changed: list[str] = []
    for rows in (net.loads, net.generators):
        shares: Floats = of_group[:, group[rows["bus"]]]
        given = np.zeros_like(shares)
        if rows is net.loads:
            given[:, : len(load)] = own  # the load table comes first
        else:
            shares[:, ~np.isnan(rows["v_set_pu"])] = 0
        for column, values in zip(SHARES, shares, strict=True):
            rows[column][:] = values
        powered = (rows["p_kw"] != 0) | (rows["q_kvar"] != 0)
        changed += rows["id"][powered & (np.abs(shares - given) > 1e-9).any(axis=0)].tolist()
    if changed:
        net.notes.append(
            f"{listed(changed)}: as in runpp, these take the mean voltage dependence of the loads at their bus, "
            "with the bus-bus switches as they stand now"
        )
