"""pandapower nets and their JSON files, modelled as `runpp` solves them."""

import warnings
from pathlib import Path
from typing import Any

from tieswitch.errors import TieswitchWarning
from tieswitch.files import read_bytes, write_bytes
from tieswitch.formats.pandapower.document import load
from tieswitch.formats.pandapower.objects import net_from_tables
from tieswitch.formats.pandapower.origin import NetOrigin, net_entries
from tieswitch.formats.pandapower.reader import read_entries
from tieswitch.formats.pandapower.writer import as_json, new_net
from tieswitch.formats.shared.draft import at_voltage
from tieswitch.network.model import Network, ReadOptions, with_origin


def read(path: Path, options: ReadOptions) -> Network:
    """Read a file that pandapower's `to_json` wrote. Nothing in it is imported or run."""
    content = read_bytes(path)
    network, cells = read_entries(load(content).entries, options.all_lines)
    network, caveats = at_voltage(network, options.kv)
    return with_origin(network, NetOrigin(cells, caveats, content, options.all_lines))


def write(network: Network, path: Path) -> list[str]:
    """Write the network's own net with new switch states, or else a new one."""
    if isinstance(origin := network._origin, NetOrigin):
        write_bytes(path, origin.to_json(network))
        return list(origin.caveats)
    scalars, tables, notes = new_net(network)
    write_bytes(path, as_json(scalars, tables))
    return notes


def from_pandapower(net: Any, *, all_lines: bool = False) -> Network:
    """The network that `runpp` would solve for a pandapower net.

    Args:
        net: It is copied, and not changed.
        all_lines: Every line without a switch can be taken out at both ends, under the line's id, and one that is out
            of service counts as open. Writing back sets its `in_service`.
    """
    network, cells = read_entries(net_entries(net), all_lines)
    return with_origin(network, NetOrigin.of(net, cells, all_lines))


def to_pandapower(network: Network) -> Any:
    """A pandapower net in the network's switch state. Warns of whatever pandapower cannot hold.

    A network that came from pandapower gives a copy of its own net. In any other, the first rows of `net.bus` are
    the network's buses in order.

    Args:
        network: Of any origin, such as `result.network`.
    """
    if isinstance(origin := network._origin, NetOrigin):
        net, notes = origin.to_net(network)
    else:
        scalars, tables, notes = new_net(network)
        net = net_from_tables(scalars, tables)
    for note in notes:
        warnings.warn(note, TieswitchWarning, stacklevel=2)
    return net
