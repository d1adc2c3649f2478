"""What the formats of bus and branch lists do alike with limits and switches."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from tieswitch.errors import listed
from tieswitch.network.columns import Floats, Table, Texts
from tieswitch.network.elements import Branches, Device, End, Switches
from tieswitch.network.model import Network

T = TypeVar("T", bound=Table)


def without_pinned_voltages(network: Network) -> Network:
    """The network without limits that pin a bus which nothing holds, and a note on them.

    No state meets such a limit, which is usually a source's row copied, and coming close to it only costs losses.
    """
    buses, generators = network.buses, network.generators
    pinned = buses.v_min_pu == buses.v_max_pu
    pinned[network.sources.bus] = pinned[generators.bus[~np.isnan(generators.v_set_pu)]] = False
    if not pinned.any():
        return network
    note = (
        f"the voltage limits of bus {listed(buses.id[pinned].tolist())} are ignored: "
        "the lower equals the upper, and nothing there holds the voltage"
    )
    limits = {name: np.where(pinned, np.nan, getattr(buses, name)) for name in ("v_min_pu", "v_max_pu")}
    return replace(network, buses=buses.replace(**limits), notes=(*network.notes, note))


def with_devices_as_locks(network: Network) -> tuple[Network, list[str]]:
    """The network for a format that has no switch types, and a note. A lock keeps a disconnector from breaking load."""
    switches = network.switches
    if not switches.device.any():
        return network, []
    disconnector = switches.device == Device.DISCONNECTOR
    note = "switch types are left out" + ", and disconnectors are locked in their place" * bool(disconnector.any())
    return replace(network, switches=switches.replace(locked=switches.locked | disconnector)), [note]


def switch_kv(switches: Switches, branches: Branches, kv: Floats) -> Floats:
    """The voltage at each switch, from `kv` by bus. At both ends it is the lower, where the current is the higher."""
    from_kv, to_kv = kv[branches.from_bus[switches.branch]], kv[branches.to_bus[switches.branch]]
    return np.select([switches.end == End.FROM, switches.end == End.TO], [from_kv, to_kv], np.minimum(from_kv, to_kv))


def joined(first: T, second: T) -> T:
    """The rows of one table, then those of the other."""
    return type(first)(**{name: np.append(getattr(first, name), getattr(second, name)) for name in first._columns})


def open_without_switch(lines: Texts) -> list[str]:
    """A note on the lines with these ids, which are open and have no switch to close them."""
    note = f"line {listed(lines.tolist())} is open and has no switch, so it stays open; --all-lines lets it be a tie"
    return [note] if len(lines) else []
