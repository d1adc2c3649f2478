"""What the user says of a network, with `--ties` and `--source`, where its file does not."""

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.network.columns import Bools
from tieswitch.network.elements import Branches, Switches
from tieswitch.network.model import Network, ReadOptions, rows_named, with_closed


def closed_but_for(ties: tuple[str, ...], branches: Branches, switches: Switches) -> Bools:
    """The states with these branches open. A tie may also be named by its switch."""
    if not ties:
        return switches.closed
    by_switch = [each for each in ties if each in switches.id and each not in branches.id]
    named = rows_named(branches, ties, "--ties", ("branch", "branches"), by_switch)
    if len(bare := np.setdiff1d(named, switches.branch)):
        raise InputError(f"--ties: branch {listed(branches.id[bare].tolist())} has no switch; add --all-lines")
    closed = ~np.isin(switches.id, by_switch)
    closed[[int(np.argmax(switches.branch == each)) for each in named]] = False
    if set(switches.branch[~closed]) == set(switches.branch[~switches.closed]):
        return switches.closed
    if not switches.closed.all():
        raise InputError(f"--ties: the file says itself what is open: {listed(switches.id[~switches.closed].tolist())}")
    return closed


def as_stated(network: Network, options: ReadOptions) -> Network:
    """The network with its ties open. Neither option may contradict the file."""
    if options.source and set(options.source) != set(own := network.buses.id[network.sources.bus].tolist()):
        raise InputError(f"--source: the file says itself that the source is at bus {listed(own)}")
    return with_closed(network, closed_but_for(options.ties, network.branches, network.switches))
