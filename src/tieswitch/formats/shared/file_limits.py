"""What the readers of bus and branch lists do alike with limits and locks."""

from dataclasses import replace

import numpy as np

from tieswitch.errors import listed
from tieswitch.network.columns import Texts
from tieswitch.network.model import Network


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


def open_without_switch(lines: Texts) -> list[str]:
    """A note on the lines with these ids, which are open and have no switch to close them."""
    note = f"line {listed(lines.tolist())} is open and has no switch, so it stays open; --all-lines lets it be a tie"
    return [note] if len(lines) else []
