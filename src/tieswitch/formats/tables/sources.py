"""Telling the sources from the direction of the rows, where a file does not name them."""

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.shared.bus_branch import islands
from tieswitch.network.columns import Ints, Texts, marked
from tieswitch.network.elements import Branches, Loads, Switches


def infer_sources(ids: Texts, branches: Branches, switches: Switches, loads: Loads) -> Ints:
    """The buses that no closed row feeds. Raises unless that can mean only one thing.

    Switching reverses the flow in some rows, so a bus that only open rows point at is no source if it has a load or
    is connected to a bus that no row points at.
    """
    closed = ~marked(len(branches), switches.branch[~switches.closed])
    start, end = branches.from_bus, branches.to_bus
    pointed_at = marked(len(ids), end)
    heads = np.flatnonzero(marked(len(ids), start) & ~pointed_at)
    island = islands(len(ids), start[closed], end[closed])
    heads_in = np.bincount(island[heads], minlength=len(ids))[island]
    unfed = pointed_at & ~marked(len(ids), end[closed])
    doubtful = np.flatnonzero(unfed & ~marked(len(ids), loads.bus) & (heads_in == 0))
    if not len(heads) and len(doubtful) == 1:
        return doubtful
    if len(doubtful):
        raise _unclear(f"only open rows lead to bus {_names(ids, doubtful)}, which may be a source or cut off")
    if not len(heads):
        raise _unclear("a row leads to every bus")
    if len(joined := heads[heads_in[heads] > 1]):
        raise _unclear(f"no row leads to buses {_names(ids, joined)}, yet they are connected; a row may be reversed")
    if len(idle := heads[~marked(len(ids), start[closed])[heads]]):
        raise _unclear(f"no row leads to bus {_names(ids, idle)}, but it feeds nothing")
    if len(heads) > 1:
        others = set(map(_loosely, ids[pointed_at]))
        if twins := [head for head in heads if _loosely(ids[head]) in others]:
            raise _unclear(f"bus {_names(ids, np.array(twins))} may be another spelling of a bus that is fed")
    return heads


def _loosely(bus: str) -> str:
    return "".join(bus.casefold().split()).lstrip("0")


def _unclear(cause: str) -> InputError:
    return InputError(f"cannot tell the sources: {cause}. List their ids with --source, or in a column source_bus")


def _names(ids: Texts, rows: Ints) -> str:
    return listed(ids[rows].tolist())
