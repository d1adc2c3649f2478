"""Opening a MATPOWER branch takes away its charging current too, which opening one end of a line does not."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tieswitch.formats.shared.bus_branch import leg_kva
from tieswitch.formats.shared.file_limits import joined
from tieswitch.network.columns import Table, Texts
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import Network

T = TypeVar("T", bound=Table)


def with_end_switches_as_branches(network: Network) -> Network:
    """The same network, with an extra bus and a branch of no impedance for each end where that difference counts."""
    buses, branches, switches = network.buses, network.branches, network.switches
    draws = np.abs(leg_kva(network)).sum(axis=0) > 0
    in_use = ~switches.closed | (~switches.locked & (branches.kind[switches.branch] != Kind.TRANSFORMER))
    place = 2 * switches.branch + (switches.end == End.TO)
    one_end = switches.end != End.BOTH
    places = np.unique(place[one_end & in_use & draws[switches.branch]])
    if not len(places):
        return network
    moved = one_end & np.isin(place, places)
    ends = np.column_stack([branches.from_bus, branches.to_bus]).ravel()
    at, stubs = ends[places], len(buses) + np.arange(len(places))
    ends[places] = stubs
    owner = np.searchsorted(places, place)
    labels = np.empty(len(places), dtype=object)
    labels[owner[moved]] = switches.id[moved]
    return replace(
        network,
        buses=_extended(buses, labels, kv=buses.kv[at], x=buses.x[at], y=buses.y[at], auxiliary=True),
        branches=_extended(
            branches.replace(from_bus=ends[::2], to_bus=ends[1::2]),
            labels,
            from_bus=at,
            to_bus=stubs,
            r_ohm=0.0,
            x_ohm=0.0,
        ),
        switches=switches.replace(
            branch=np.where(moved, len(branches) + owner, switches.branch),
            end=np.where(moved, End.BOTH, switches.end),
            # Away from its transformer, a switch would no longer be locked by default.
            locked=switches.locked | (moved & (branches.kind[switches.branch] == Kind.TRANSFORMER)),
        ),
    )


def _extended(table: T, labels: Texts, **columns: ArrayLike) -> T:
    prefix = "at "
    while any(each.startswith(prefix) for each in table.id):
        prefix += "_"
    return joined(table, type(table)(id=prefix + labels, **columns))
